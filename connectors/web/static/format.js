// Elements, numbers and times. Text from records enters the page only through `element`, and so stays text.

/** Makes an element. Children that are strings become text nodes, and those that are null or false are left out. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child != null && child !== false));
  return made;
}

/** Writes a log return as a signed percentage of the starting price, as the webhook's posts do. */
export function percent(logReturn) {
  return plainPercent(Math.expm1(logReturn));
}

/** Writes a fraction as it stands. Forecasts and fills are shown so, to agree with the tables of the commands. */
export function plainPercent(fraction) {
  return `${fraction < 0 ? "-" : "+"}${Math.abs(100 * fraction).toFixed(2)}%`;
}

/** Writes a price with cents, or with as many more digits as a small price or an exchange rate needs. */
export function price(value) {
  if (value >= 10) return value.toLocaleString("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
  return value.toLocaleString("en-US", { minimumSignificantDigits: 3, maximumSignificantDigits: 5 });
}

export function duration(seconds) {
  if (seconds < 10) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Number((seconds / 3600).toFixed(1))} h`;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Returns the class that colours a rise or a fall. */
export function tone(logReturn) {
  return logReturn < 0 ? "down" : "up";
}

const formats = new Map();

/** Returns the time of day, the zone's short name and the date of an instant. An unknown zone counts as UTC. */
export function localTime(milliseconds, zone) {
  if (!formats.has(zone)) {
    const options = { hourCycle: "h23", timeZoneName: "short", year: "numeric", month: "short", day: "numeric" };
    Object.assign(options, { hour: "2-digit", minute: "2-digit", second: "2-digit" });
    try {
      formats.set(zone, new Intl.DateTimeFormat("en-US", { ...options, timeZone: zone || "UTC" }));
    } catch {
      formats.set(zone, new Intl.DateTimeFormat("en-US", { ...options, timeZone: "UTC" }));
    }
  }
  const parts = Object.fromEntries(formats.get(zone).formatToParts(milliseconds).map((p) => [p.type, p.value]));
  return {
    clock: `${parts.hour}:${parts.minute}:${parts.second}`,
    zone: parts.timeZoneName,
    date: `${parts.day} ${parts.month} ${parts.year}`,
  };
}
