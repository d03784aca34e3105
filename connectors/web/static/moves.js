// What the browser remembers. A "move" is one episode of one symbol, or one cojump, and is shown as one card.

/** Each collection below holds this many entries, so that a tab can stay open for weeks. */
const MAX_ENTRIES = 20_000;
/** A symbol ranks above a cojump if it moved this many times the cojump's median, as in the webhook's posts. */
const FAR_BEYOND = 3;

/** A card draws at most this many of the alerts that followed its page. */
const MAX_LATER = 10;

export const isAlert = (record) => record.type === "jump" || record.type === "burst";
/** A page tells of its whole move. Another alert tells of its own step, since only that has both of its prices. */
export const returnOf = (alert) => (alert.page ? alert.move : null) ?? alert.size;
export const keyOf = (record) => `${isAlert(record) ? record.episode : (record.id ?? record.ts)} ${record.symbol}`;
export const millisecondsOf = (record) => record.ts / 1e6;

export class Moves {
  /** The latest records by id, in the order of their arrival. */
  records = new Map();
  /** Moves that have paged and moves that have not are held apart, so that small ones cannot push a page out. */
  paged = new Map();
  minor = new Map();
  /** For each signal's id: the signal, and its fills by execution. */
  announcements = new Map();
  zones = new Map();
  latestZone = "UTC";
  latestMilliseconds = 0;
  forgotten = false;
  #pages = 0;

  /** Takes a record that reached the server at the time `arrived`, and returns whether it is a page that was not known before. */
  add(record, arrived) {
    const id = `${record.id ?? record.ts} ${record.symbol}`;
    if (this.records.has(id)) return false;
    this.#keep(this.records, id, record);
    this.latestMilliseconds = Math.max(this.latestMilliseconds, millisecondsOf(record));
    if (record.timezone) {
      this.#keep(this.zones, record.symbol, record.timezone);
      this.latestZone = record.timezone;
    }
    if (isAlert(record) || record.type === "cojump") {
      this.#addToMove(record, id, arrived);
    } else if (record.type === "signal" || record.type === "fill") {
      this.#addToAnnouncement(record);
    }
    return record.page;
  }

  zoneOf(record) {
    return record.timezone ?? this.zones.get(record.symbol) ?? this.latestZone;
  }

  /** A move is told by its largest page, or by its largest alert until it has paged. */
  #addToMove(record, id, arrived) {
    const key = keyOf(record);
    const blank = { key, pageIds: new Set(), later: [], magnitude: -1, version: 0 };
    const move = this.paged.get(key) ?? this.minor.get(key) ?? blank;
    const magnitude = isAlert(record) ? Math.abs(returnOf(record)) : FAR_BEYOND * record.median_size;
    const hadPaged = move.pageIds.size > 0;
    if (record.page === hadPaged ? magnitude > move.magnitude : record.page) {
      move.record = record;
      move.later = [];
      move.magnitude = magnitude;
      move.change = isAlert(record) ? returnOf(record) : record.median_size * (record.up >= record.down ? 1 : -1);
    } else if (hadPaged && record.move != null && record.detected_ts > move.record.detected_ts) {
      move.later = [...move.later, record].slice(-MAX_LATER);
    }
    if (record.page) {
      move.pageIds.add(id);
      move.pagedAt = arrived;
      move.pageNumber = ++this.#pages;
      this.minor.delete(key);
    }
    if (record.page || !hadPaged) move.knownAt = (record.detected_ts ?? record.ts) / 1e6;
    move.announcementId ??= record.announcement_id;
    move.version += 1;
    this.#keep(move.pageIds.size ? this.paged : this.minor, key, move);
  }

  #addToAnnouncement(record) {
    const id = record.type === "signal" ? record.id : record.signal_id;
    const announcement = this.announcements.get(id) ?? { fills: new Map(), version: 0 };
    if (record.type === "signal") {
      announcement.signal = record;
    } else {
      const fills = announcement.fills.get(record.execution) ?? {};
      fills[record.action === "open" ? "open" : "close"] = record;
      announcement.fills.set(record.execution, fills);
    }
    announcement.version += 1;
    this.#keep(this.announcements, id, announcement);
  }

  #keep(entries, key, value) {
    entries.set(key, value);
    if (entries.size > MAX_ENTRIES) {
      entries.delete(entries.keys().next().value);
      this.forgotten = true;
    }
  }
}
