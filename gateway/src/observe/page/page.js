// Draws status.json, and again every two seconds. Whatever the gateway says is set as text.
"use strict";

const PERIOD_MS = 2000;
const PATIENCE_MS = 5000;
const MAX_ALARMS = 24;
const TRUNKS_IN_BLOCK = 21; // The E1s of a TUG-3.
const TIMESLOTS = Array.from({ length: 31 }, (_, index) => index + 1);
const LETTERS = {
  idle: "", seized: "z", collecting: "c", sending: "s",
  "in-call": "#", blocked: "b", test: "t", "out-of-service": "X",
};

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en");
const words = (name) => name.replaceAll(/[-_]/g, " ");
const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function uptime(seconds) {
  const clock = new Date(seconds * 1000).toISOString().slice(11, 19);
  return `${Math.floor(seconds / 86400)} d ${clock}`;
}

function drawHeader(status) {
  document.title = `${status.health} · mfgw ${status.mid}`;
  byId("mid").textContent = status.mid;
  byId("about").textContent = `version ${status.version}, up ${uptime(status.uptime_s)}`;
  if (byId("health").textContent !== status.health) {
    byId("health").className = byId("health").textContent = status.health;
  }
}

function drawCards(status) {
  const { controller, trunks, media_threads: threads } = status;
  const card = (title, value, note) => element("div", "card",
    element("div", "note", title), element("div", "value", value), element("div", "note", note));
  const count = (state) => trunks.filter((trunk) => trunk.state === state).length;
  const version = controller.h248_version ? `, version ${controller.h248_version}` : "";
  byId("cards").replaceChildren(
    card("Controller", controller.state,
      `${controller.address ?? "none"}${version}, ${number(controller.queued_requests)} queued`),
    card("Trunks", `${count("up")} of ${trunks.length} up`,
      `${count("down")} down, ${count("waiting")} never heard`),
    card("Contexts", `${number(status.contexts)} of ${number(status.context_limit)}`,
      `${number(status.rtp_terminations)} RTP terminations`),
    card("Media threads", `${threads.length}`,
      `at most ${number(Math.max(...threads.map((thread) => thread.lag_ms)))} ms behind`));
}

function drawAlarms({ alarms }) {
  const shown = alarms.slice(0, MAX_ALARMS);
  if (alarms.length > MAX_ALARMS) shown.push(`and ${alarms.length - MAX_ALARMS} more`);
  byId("alarm-section").hidden = alarms.length === 0;
  byId("alarms").replaceChildren(...shown.map((alarm) => element("li", "", alarm)));
}

function drawLegend({ trunks }) {
  byId("legend").replaceChildren(...Object.entries(LETTERS).map(([state, letter]) => {
    const count = sum(trunks, (trunk) => trunk.timeslots[state]?.length ?? 0);
    return element("li", count ? "" : "zero",
      element("span", `slot ${state}`, letter), words(state), element("b", "", number(count)));
  }));
}

// The grid is built once and then changed in place, which keeps thousands of cells cheap.
let grid = { shape: null, rows: [] };

function buildGrid(trunks, shape) {
  const cells = (text) => TIMESLOTS.map((timeslot) => element("span", "slot", text(timeslot)));
  const rows = trunks.map((trunk) => element("div", "trunk",
    element("span", "name", trunk.name), ...cells(() => ""), element("span", "condition")));
  const blocks = [];
  for (let first = 0; first < rows.length; first += TRUNKS_IN_BLOCK) {
    const marks = cells((timeslot) => (timeslot === 1 || timeslot % 5 === 0 ? `${timeslot}` : ""));
    const ruler = element("div", "ruler", element("span", "name"), ...marks);
    blocks.push(element("div", "", ruler, ...rows.slice(first, first + TRUNKS_IN_BLOCK)));
  }
  const longest = Math.max(0, ...trunks.map((trunk) => trunk.name.length));
  byId("trunks").style.setProperty("--name", `${longest + 1}ch`);
  byId("trunks").replaceChildren(...blocks);
  grid = { shape, rows };
}

function drawTrunks({ trunks }) {
  const shape = trunks.map((trunk) => [trunk.name, Object.values(trunk.timeslots).flat().sort()]).join();
  if (shape !== grid.shape) buildGrid(trunks, shape);
  trunks.forEach((trunk, index) => {
    const row = grid.rows[index];
    const counters = Object.entries(trunk.counters).map(([name, value]) => `${words(name)}: ${number(value)}`);
    row.className = `trunk ${trunk.state}`;
    row.title = [`${trunk.name}: ${trunk.alarm ?? trunk.state}`, ...counters].join("\n");
    row.lastChild.textContent = trunk.state;
    for (const [state, timeslots] of Object.entries(trunk.timeslots)) {
      for (const timeslot of timeslots) {
        const cell = row.children[timeslot];
        if (cell.classList.contains(state)) continue;
        cell.className = `slot ${state}`;
        cell.title = `${trunk.name}/${timeslot}: ${words(state)}`;
        cell.textContent = LETTERS[state];
      }
    }
  });
}

function drawCounters(status) {
  const summed = (prefix, owners) => Object.keys(owners[0]?.counters ?? {})
    .map((name) => [`${prefix} ${name}`, sum(owners, (owner) => owner.counters[name])]);
  const counters = [
    ...Object.entries(status.counters), ["rtp_packets_lost", status.rtp_packets_lost],
    ...summed("trunk", status.trunks), ...summed("media", status.media_threads),
  ];
  byId("counters").replaceChildren(...counters.map(([name, value]) =>
    element("div", value ? "" : "zero", element("dt", "", words(name)), element("dd", "", number(value)))));
}

let lastAnswer = null;

async function refresh() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!response.ok) throw new Error(await response.text());
    const status = await response.json();
    [drawHeader, drawCards, drawAlarms, drawLegend, drawTrunks, drawCounters].forEach((draw) => draw(status));
    lastAnswer = new Date();
    byId("stale").hidden = true;
  } catch (error) {
    const since = lastAnswer ? ` This is its state at ${lastAnswer.toLocaleTimeString()}.` : "";
    document.title = "no answer · mfgw";
    byId("health").className = "failing";
    byId("health").textContent = "no answer";
    byId("stale").textContent = `The gateway does not answer (${error.message.trim()}).${since}`;
    byId("stale").hidden = false;
  }
  setTimeout(refresh, PERIOD_MS);
}

refresh();
