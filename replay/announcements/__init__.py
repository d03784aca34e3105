"""Announcement files: plain tables, input messages, vendors' earnings calendars, and I/B/E/S summary and detail."""

from replay.announcements._reading import read_announcements

__all__ = ["read_announcements"]
