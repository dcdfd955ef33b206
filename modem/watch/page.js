// Asking the server for each step, and putting its answer into words.
"use strict";
const TURN_MS = 400;
const PATIENCE_MS = 4000;  // the server answers within a second, however busy it is
const TAB = crypto.randomUUID();

function relayState({ relay, destination, relay_sends: sends }) {
  if (sends === false) return "The relay sits this frame out: it has no packet to send.";
  if (relay && sends === undefined) return "The relay's slots are outlined, since a tap on its input doesn't show whether it sent.";
  return relay || destination ? "" : "No frame was found.";
}

// The energies are those of the node that reads the word from them.
function showEnergies({ relay, destination, relay_sends: sends }) {
  const onlyRelayHeard = relay && sends === undefined;
  if (relay && relay.threshold_db !== null) {
    byId("where").textContent = "At the relay, as it listens at the start of each slot. Under the threshold, it sends.";
    drawEnergies(relay);
  } else if (onlyRelayHeard && !destination) {
    byId("where").textContent = "At the relay, which knows its slots without listening.";
    drawEnergies(relay);
  } else {
    byId("where").textContent = "At the destination, which hears the relay's slots.";
    drawEnergies(destination);
  }
}

function showTotals({ totals, adapted }) {
  byId("totals").replaceChildren();
  for (const [name, { frames, ok, fer, goodput }] of Object.entries(totals)) {
    const row = byId("totals").insertRow();
    for (const text of [name, frames, ok, fer?.toFixed(4), goodput?.toFixed(3)]) {
      row.insertCell().textContent = text ?? "-";
    }
  }
  const isBaseline = totals.conventional && totals["signal-time"];
  const ownChoice = `It is adapted for itself: ${totals.conventional?.settings}.`;
  const sameChoice = "It has the same modulation and code, which may not be its best. For a fair gain, start with --adapt.";
  byId("about-conventional").hidden = !totals.conventional;
  byId("baseline").textContent = !isBaseline ? "" : adapted ? ownChoice : sameChoice;
}

function showLosses({ totals, has_relay: hasRelay }) {
  const links = Object.entries(totals).filter(([, link]) => "latest" in link);
  byId("losses").hidden = !links.length;
  byId("strips").replaceChildren();
  for (const [name, link] of links) {
    const atRelay = hasRelay ? `${link.lost_at_relay} at the relay and ` : "";
    const caption = document.createElement("p");
    caption.textContent = `The ${name} link has lost ${atRelay}${link.lost_at_destination} at the destination so far.`;
    byId("strips").append(caption, strip(link.latest));
  }
}

function show(state) {
  const { relay, destination, has_relay: hasRelay } = state;
  const settings = Object.values(state.totals)[0]?.settings;
  byId("description").textContent = state.description;
  byId("levels").textContent = state.levels ?? "";
  byId("settings").textContent = settings ? `${state.adapted ? "Adapted to that" : "In use"}: ${settings}.` : "";
  byId("notes").textContent = state.notes.join(" ");
  byId("no-relay").hidden = hasRelay;
  for (const part of document.querySelectorAll(".of-relay")) part.hidden = !hasRelay;
  if (hasRelay) {
    byId("relay-state").textContent = relayState(state);
    // A frame that only the destination found shows by itself that the relay sent.
    drawSenders(relay || destination, state.sent, relay ? state.relay_sends : true);
    showEnergies(state);
    drawSymbols("relay", relay, SOURCE);
  }
  drawSymbols("destination", destination, hasRelay ? RELAY : SOURCE);
  showTotals(state);
  showLosses(state);
}

// What is on show is dimmed while there is something to say against it.
function say(status) {
  if (byId("status").textContent !== status) byId("status").textContent = status;
  byId("view").classList.toggle("stale", status !== "");
}

function trouble(error) {
  if (error instanceof RangeError) return error.message;
  if (["TimeoutError", "AbortError"].includes(error.name)) return "The modem doesn't answer. It may be suspended.";
  return "The modem has stopped. Start it again, and this page will go on.";
}

async function get(path) {
  const answer = await (await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
  if (answer.error) throw new RangeError(answer.error);
  return answer;
}

// Returns a function that gives the path of the state which the controls ask for.
function connectControls({ scenarios, tap }) {
  const menu = byId("scenario"), slider = byId("snr");
  let moved = false;  // until then, each hop keeps the scenario's own SNR
  for (const { name } of scenarios) menu.add(new Option(name, name));
  slider.oninput = () => {
    moved = true;
    byId("level").value = slider.value;
  };
  menu.onchange = () => {
    const { sets, snr_db: level } = scenarios[menu.selectedIndex];
    moved = false;
    byId("sets").textContent = sets;
    byId("level").value = slider.value = level;
  };
  menu.onchange();
  if (tap) byId("controls").textContent = `Listening to the node at ${tap}`;
  return () => `/state?${new URLSearchParams({ tab: TAB, scenario: menu.value, ...moved && { snr: slider.value } })}`;
}

async function main() {
  let run = null;  // of the server whose menu is on show
  let asked = null;
  let paused = false;
  let shown = {};  // a state, and the path that it came from
  byId("pause").onclick = () => {
    paused = !paused;
    byId("pause").textContent = paused ? "Resume" : "Pause";
  };
  window.onresize = () => shown.state && show(shown.state);
  // A paused page still takes one step when its controls change.
  const wanted = (path) => !paused || path !== shown.path;

  async function turn() {
    const menu = await get("/menu");
    run ??= menu.run;
    if (menu.run !== run) return location.reload();
    asked ??= connectControls(menu);
    const path = asked();
    const state = wanted(path) && await get(path);
    if (path !== asked()) return;
    if (!state || !wanted(path)) return say("");
    if ("waiting" in state) return say(state.waiting);
    show(state);
    shown = { state, path };
    say("");
  }

  for (;;) {
    await turn().catch((error) => say(trouble(error)));
    await new Promise((wake) => setTimeout(wake, TURN_MS));
  }
}

main();
