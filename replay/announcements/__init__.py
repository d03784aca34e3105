"""Announcement files: plain tables, JSON Lines, I/B/E/S summary and detail, and Yahoo's earnings table."""

from replay.announcements._reading import read_announcements

__all__ = ["read_announcements"]
