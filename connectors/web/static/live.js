// Asks the server for new records without end, and keeps the page in step with them and with the filters.

import { card, latestLine, tapeLine } from "./cards.js";
import { counted, duration, localTime } from "./format.js";
import { keyOf, Moves } from "./moves.js";

/** Cards are drawn this many at a time, so that a storm of thousands costs no more than a quiet day. */
const CARDS_AT_ONCE = 50;
const TAPE_LINES = 20;
/** A card is marked as new for this long after its latest page. */
const FRESH_MS = 60_000;
/** The server answers within a second, so a request that takes this long has lost its connection. */
const TIMEOUT_MS = 10_000;
const RETRY_MS = 1_000;
/** The least time between two requests, which limits redrawing in a storm. */
const PAUSE_MS = 100;

const ORDERS = new Map([
  ["worst", (move) => move.magnitude],
  ["severity", (move) => move.record.severity ?? (move.record.type === "cojump" ? Number.MAX_VALUE : 0)],
  ["newest", (move) => move.knownAt],
]);

const byId = (id) => document.getElementById(id);
const filters = byId("filters");
const moves = new Moves();
let drawnCards = new Map();
let cardLimit = CARDS_AT_ONCE;
let unseenPages = 0;
let marketMilliseconds = null;

/** Returns a test of symbols. A word matches the start of a symbol, or all of it if it has the wildcards * or ?. */
function symbolTest(text) {
  const patterns = text.split(/[\s,]+/).filter(Boolean).map((word) => {
    const escaped = word.replace(/[.+^${}()|[\]\\]/g, "\\$&").replace(/\*+/g, ".*").replaceAll("?", ".");
    return new RegExp(`^${escaped}${/[*?]/.test(word) ? "$" : ""}`, "i");
  });
  const matches = (symbol) => patterns.some((pattern) => pattern.test(symbol));
  return (record) => !patterns.length || (record.largest ?? [record]).some((entry) => matches(entry.symbol));
}

function chosenMoves(chosen, isWatched) {
  const candidates = [...moves.paged.values(), ...(chosen.show === "all" ? moves.minor.values() : [])];
  const now = marketMilliseconds ?? Math.max(Date.now(), moves.latestMilliseconds);
  const since = chosen.minutes === "all" ? -Infinity : now - chosen.minutes * 60_000;
  const rank = ORDERS.get(chosen.order);
  const passes = (move) =>
    move.knownAt >= since &&
    (chosen.direction === "both" || (chosen.direction === "down") === move.change < 0) &&
    // The margin lets a move that is shown as 3.00% pass a filter of 3.
    100 * Math.abs(Math.expm1(move.change)) + 0.005 >= Number(chosen.least) &&
    isWatched(move.record);
  return candidates.filter(passes).sort((a, b) => rank(b) - rank(a) || b.magnitude - a.magnitude);
}

/** Redraws only the cards that changed, so that a reader's selection and place survive each update. */
function drawCards(shown) {
  const drawn = new Map();
  for (const move of shown) {
    const announcement = moves.announcements.get(move.announcementId ?? "");
    const version = `${move.version} ${announcement?.version}`;
    const old = drawnCards.get(move.key);
    const node = old?.version === version ? old.node : card(move, announcement, moves.zoneOf(move.record));
    node.classList.toggle("fresh", Date.now() - move.pagedAt < FRESH_MS);
    drawn.set(move.key, { node, version });
  }
  drawnCards = drawn;
  const list = byId("cards");
  const nodes = [...drawn.values()].map(({ node }) => node);
  if (nodes.length !== list.children.length || nodes.some((node, index) => node !== list.children[index])) {
    list.replaceChildren(...nodes);
  }
}

/** A new page may rank far down the list, so a line above the list names it. */
function drawLatest(matching) {
  const latest = matching.reduce((best, move) => (move.pageNumber > (best?.pageNumber ?? 0) ? move : best), null);
  const line = byId("latest");
  line.hidden = !latest || latest.knownAt <= matching[0].knownAt;
  const version = line.hidden ? "" : `${latest.key} ${latest.version}`;
  if (version && line.dataset.version !== version) {
    line.replaceChildren(...latestLine(latest, moves.zoneOf(latest.record)));
  }
  line.dataset.version = version;
}

/** The list has the alerts of the moves that pass the filters, and the signals and fills of the chosen symbols. */
function drawTape(matching, isWatched) {
  const keys = new Set(matching.map((move) => move.key));
  const isListed = (record) => (["signal", "fill"].includes(record.type) ? isWatched(record) : keys.has(keyOf(record)));
  const latest = [...moves.records.values()].filter(isListed).slice(-TAPE_LINES).reverse();
  byId("tape").replaceChildren(...latest.map((record) => tapeLine(record, moves.zoneOf(record))));
}

function draw({ withTape }) {
  const chosen = Object.fromEntries(new FormData(filters));
  const isWatched = symbolTest(chosen.symbols);
  const matching = chosenMoves(chosen, isWatched);
  drawCards(matching.slice(0, cardLimit));
  drawLatest(matching);
  if (withTape) drawTape(matching, isWatched);

  const total = moves.paged.size + (chosen.show === "all" ? moves.minor.size : 0);
  const share = matching.length < total ? `${matching.length.toLocaleString("en-US")} of ` : "";
  say("count", `${share}${counted(total, "move")} ${chosen.show === "all" ? "alerted" : "paged"}`);
  const unpaged = chosen.show === "all" ? 0 : moves.minor.size;
  say("minor-count", unpaged ? `· ${counted(unpaged, "other")} did not` : "");
  say("empty", total ? "No move passes these filters." : "Nothing has paged yet. Pages appear here as they come.");
  say("more", `Show more: ${counted(matching.length - cardLimit, "other")}`);
  byId("empty").hidden = matching.length > 0;
  byId("more").hidden = matching.length <= cardLimit;
  byId("forgotten").hidden = !moves.forgotten;
}

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function showFeed({ state, reason, quiet_seconds: quietSeconds }) {
  const words = {
    starting: "Waiting for the feed",
    alive: "Live",
    silent: `Feed silent for ${duration(quietSeconds ?? 0)}`,
    lost: `Feed down: ${reason}`,
    unknown: reason,
    ended: reason,
    disconnected: "Connection to streamjump lost; reconnecting",
  };
  byId("feed").dataset.state = state;
  say("feed", words[state]);
  if (!document.hidden) unseenPages = 0;
  const warning = ["silent", "lost", "disconnected"].includes(state) ? "Not live · " : "";
  document.title = `${unseenPages ? `(${unseenPages}) ` : ""}${warning}streamjump`;
}

function show(answer) {
  const clockOffset = Date.now() - answer.now_ms;
  for (const record of answer.records) unseenPages += moves.add(record, record.received_ms + clockOffset) ? 1 : 0;
  moves.forgotten ||= answer.forgotten > 0;
  marketMilliseconds = answer.feed.market_ms;
  const time = marketMilliseconds == null ? null : localTime(marketMilliseconds, moves.latestZone);
  const events = answer.feed.events == null ? null : counted(answer.feed.events, "event");
  say("source", answer.title);
  say("progress", [events, time && `latest at ${time.clock} ${time.zone}`].filter(Boolean).join(" · "));
  showFeed(answer.feed);
  draw({ withTape: answer.records.length > 0 });
}

/** After a lost connection it asks again from the last serial number, so that nothing is missed or shown twice. */
async function follow() {
  let place = { run: "", after: 0 };
  for (;;) {
    let pause = PAUSE_MS;
    try {
      const response = await fetch(`records?${new URLSearchParams(place)}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
      const answer = await response.json();
      place = { run: answer.run, after: answer.serial };
      show(answer);
    } catch {
      showFeed({ state: "disconnected" });
      pause = RETRY_MS;
    }
    // Browsers slow the timers of a hidden tab to one a minute, so a healthy one asks again without a timer.
    if (pause === RETRY_MS || !document.hidden) await new Promise((resume) => setTimeout(resume, pause));
  }
}

function applyFilters() {
  history.replaceState(null, "", `#${new URLSearchParams(new FormData(filters))}`);
  cardLimit = CARDS_AT_ONCE;
  draw({ withTape: true });
}

// The filters live in the address, so that a reload or a bookmark keeps them.
for (const [name, value] of new URLSearchParams(location.hash.slice(1))) {
  const control = [...filters.elements].find((each) => each.name === name);
  const allowed = control?.options ? [...control.options].some((option) => option.value === value) : control;
  if (allowed) control.value = value;
}
filters.addEventListener("submit", (event) => event.preventDefault());
filters.addEventListener("input", applyFilters);
byId("latest").addEventListener("click", () => {
  filters.elements.order.value = "newest";
  applyFilters();
});
byId("unfold").addEventListener("click", ({ currentTarget: button }) => {
  button.setAttribute("aria-expanded", button.getAttribute("aria-expanded") === "false");
});
byId("more").addEventListener("click", () => {
  cardLimit += CARDS_AT_ONCE;
  draw({ withTape: false });
});
follow();
