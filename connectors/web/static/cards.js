// The card of a move, and the line of a record in the list of the latest.

import { chart } from "./chart.js";
import { counted, duration, element, localTime, percent, plainPercent, price, tone } from "./format.js";
import { isAlert, millisecondsOf, returnOf } from "./moves.js";

const SESSIONS = new Map([
  ["pre", "pre-market"],
  ["post", "after hours"],
  ["overnight", "overnight"],
  ["closed", "market closed"],
]);
/** A silence this long inside a move is mentioned, since the move may have been gradual. */
const LONG_SILENCE_SECONDS = 60;

/** Returns the card of a move. `announcement` holds its signal and fills, if any have come. */
export function card(move, announcement, zone) {
  const { record } = move;
  const time = localTime(millisecondsOf(record), zone);
  const when = element("p", "when", `${time.clock} ${time.zone} · ${time.date}`);
  const parts = isAlert(record) ? alertParts(move, announcement, when, zone) : cojumpParts(move, when);
  return element("article", `${tone(move.change)}${move.pageIds.size ? "" : " minor"}`, ...parts);
}

export function tapeLine(record, zone) {
  const symbol = record.type === "cojump" ? "Market" : record.symbol;
  const className = record.page ? `paged ${isAlert(record) ? tone(returnOf(record)) : ""}` : "";
  const time = element("time", "", localTime(millisecondsOf(record), zone).clock);
  return element("li", className, time, element("bdi", "", symbol), element("span", "", inBrief(record)));
}

/** Returns the line that points to the latest page. */
export function latestLine(move, zone) {
  const { record } = move;
  const symbol = isAlert(record) ? record.symbol : "Market";
  const what = isAlert(record) ? percent(move.change) : inBrief(record);
  const { clock } = localTime(millisecondsOf(record), zone);
  return ["Latest page: ", element("bdi", "", symbol), " ", element("b", tone(move.change), what), ` at ${clock}`];
}

function inBrief(record) {
  if (isAlert(record)) return `${percent(returnOf(record))} ${record.type}${record.page ? ", paged" : ""}`;
  if (record.type === "cojump") return `${counted(record.count, "symbol")} together`;
  if (record.type === "signal") return record.side === "none" ? "earnings, no trade" : `earnings, signal ${record.side}`;
  if (record.type !== "fill") return String(record.type);
  const outcome = record.price == null ? "unfilled" : `at ${price(record.price)}`;
  return `${record.execution} ${record.action} ${outcome}`;
}

function alertParts(move, announcement, when, zone) {
  const { record } = move;
  const before = record.price_after / Math.exp(move.change);
  const summary = element(
    "div",
    "",
    element("h3", "", element("bdi", "", record.symbol)),
    element("p", "change", percent(move.change)),
    element("p", "prices", `${price(before)} → ${price(record.price_after)}`),
    when,
    move.later.length > 0 && laterLine(move.later.at(-1), zone),
    tags([
      record.type,
      record.severity != null && `${record.severity.toFixed(1)}× usual day`,
      SESSIONS.get(record.trading_session),
      record.silence_seconds > LONG_SILENCE_SECONDS && `${duration(record.silence_seconds)} without a price`,
      move.pageIds.size > 1 && `paged ${move.pageIds.size} times`,
      move.pageIds.size === 0 && "no page",
    ]),
  );
  const announced = announcement || record.announcement_ts != null;
  return [summary, chart(record, before, move.later), announced && announcementPart(record, announcement)];
}

/** Says how far the move had come at its latest alert, which was too small a change to page again. */
function laterLine(alert, zone) {
  const { clock } = localTime(alert.detected_ts / 1e6, zone);
  return element("p", "when later", "Then ", element("b", tone(alert.move), percent(alert.move)), ` by ${clock}`);
}

function cojumpParts(move, when) {
  const { record } = move;
  const usual = record.expected < 1 ? "under 1" : Math.round(record.expected);
  const summary = element(
    "div",
    "",
    element("h3", "", "Market-wide move"),
    element("p", "change", counted(record.count, "symbol")),
    element("p", "prices", `${record.up.toLocaleString("en-US")} up, ${record.down.toLocaleString("en-US")} down`),
    when,
    tags([`median ${percent(move.change)}`, `usually ${usual} a minute`]),
  );
  const widest = Math.abs(record.largest[0].move) || 1;
  const rows = record.largest.flatMap((entry) => {
    const bar = element("i", tone(entry.move));
    bar.style.width = `${(100 * Math.abs(entry.move)) / widest}%`;
    return [element("bdi", "", entry.symbol), bar, element("b", tone(entry.move), percent(entry.move))];
  });
  return [summary, element("div", "bars", ...rows)];
}

function tags(texts) {
  return element("ul", "tags", ...texts.filter(Boolean).map((text) => element("li", "", text)));
}

function announcementPart(alert, announcement) {
  const signal = announcement?.signal;
  const delay = alert.seconds_after_announcement;
  const isTimed = delay != null && delay >= 0 && (signal?.timing ?? "exact") === "exact";
  const timing = isTimed ? ` ${duration(delay)} before the move` : " around this time";
  const words = element("div", "", element("p", "", element("b", "", "Earnings"), timing));
  if (signal?.actual != null && signal.estimate != null) {
    const figure = (value) => Number(value.toPrecision(4));
    words.append(element("p", "", `${figure(signal.actual)} against an estimate of ${figure(signal.estimate)}`));
  }
  if (signal) {
    const forecast = signal.predicted_return == null ? "" : `, forecast ${plainPercent(signal.predicted_return)}`;
    const reason = signal.reason.replaceAll("_", " ");
    const decision = signal.side === "none" ? `No trade: ${reason}` : `Signal: ${signal.side}${forecast}`;
    words.append(element("p", "", decision));
  }
  return element("div", "announcement", words, announcement?.fills.size > 0 && fillsTable(announcement.fills));
}

function fillsTable(fillsByExecution) {
  const row = (name, cells) => element("tr", "", element("th", "", name), ...cells);
  const priceCell = (fill) => element("td", "", !fill ? "–" : fill.price == null ? "unfilled" : price(fill.price));
  const returnCell = (close) =>
    close?.return == null ? element("td", "", "–") : element("td", tone(close.return), plainPercent(close.return));
  const head = row("Simulated fills", ["Open", "Close", "Return"].map((name) => element("th", "", name)));
  const rows = [...fillsByExecution].map(([execution, { open, close }]) =>
    row(execution, [priceCell(open), priceCell(close), returnCell(close)]),
  );
  return element("div", "scroll", element("table", "", head, ...rows));
}
