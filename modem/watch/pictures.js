// The page's pictures. Each is drawn at the size that it is shown, and gets a text alternative.
"use strict";
const SOURCE = "#0072B2", RELAY = "#D55E00";
const SCALE = 2;  // pixels of a canvas in one of the page's
const LEFT = 130, NARROWEST_SLOT = 18;
const byId = (id) => document.getElementById(id);

function cleared(id, alternative) {
  const canvas = byId(id);
  canvas.setAttribute("aria-label", alternative);
  [canvas.width, canvas.height] = [SCALE * canvas.clientWidth, SCALE * canvas.clientHeight];
  const style = { font: "24px system-ui, sans-serif", textBaseline: "middle", lineWidth: 2 };
  return Object.assign(canvas.getContext("2d"), style);
}

function slotsThatFit(id) {
  return Math.floor((SCALE * byId(id).clientWidth - LEFT) / NARROWEST_SLOT);
}

function line(pen, x0, y0, x1, y1, colour, dashes = []) {
  pen.strokeStyle = colour;
  pen.setLineDash(dashes);
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}

// `relaySends` is undefined where that is not known. The relay's slots are then only outlined.
function drawSenders(frame, sent, relaySends) {
  const word = [...frame?.word.slice(0, slotsThatFit("senders")) ?? ""];
  const truths = word.map((slot, k) => sent?.[k] ?? slot);
  const mistaken = word.map((slot, k) => relaySends && slot !== truths[k]);
  const told = `the word begins ${truths.join("")}, with ${mistaken.filter(Boolean).length} slots mistaken`;
  const pen = cleared("senders", `Who is sending: ${frame ? told : "no frame found"}.`);
  ["source", "relay", "word", "mistaken"].forEach((name, row) => pen.fillText(name, 0, 30 + 47 * row));
  const width = (pen.canvas.width - LEFT) / word.length;
  pen.textAlign = "center";
  word.forEach((slot, k) => {
    const x = LEFT + k * width;
    pen.fillStyle = SOURCE;
    if (truths[k] === "1") pen.fillRect(x + 1, 10, width - 2, 40);
    pen.fillStyle = RELAY;
    pen.strokeStyle = RELAY;
    if (slot === "0" && relaySends) pen.fillRect(x + 1, 57, width - 2, 40);
    if (slot === "0" && relaySends === undefined) pen.strokeRect(x + 2, 58, width - 4, 38);
    pen.fillStyle = truths[k] === "1" ? SOURCE : RELAY;
    pen.fillText(truths[k], x + width / 2, 124);
    pen.fillStyle = "#000";
    if (mistaken[k]) pen.fillText("\u00d7", x + width / 2, 171);
  });
}

function drawEnergies(frame) {
  const levels = frame?.energies_db.slice(0, slotsThatFit("energies")) ?? [];
  const threshold = frame?.threshold_db ?? null;
  const range = `from ${Math.min(...levels)} to ${Math.max(...levels)} dB`;
  const told = threshold === null ? range : `${range}, with the threshold at ${threshold} dB`;
  const pen = cleared("energies", `Energy of each slot: ${frame ? told : "no frame found"}.`);
  const { width: right, height } = pen.canvas;
  if (!frame) return pen.fillText("no frame found", LEFT, height / 2);
  const width = (right - LEFT) / levels.length;
  const top = 10 * Math.ceil((Math.max(frame.snr_db, 5) + 5) / 10);
  const y = (db) => 15 + (height - 30) * (top - Math.min(db, top)) / (top + 10);
  for (let db = -10; db <= top; db += top > 50 ? 30 : 10) {
    line(pen, LEFT, y(db), right, y(db), "#ddd");
    const isUnderLabel = threshold !== null && Math.abs(y(db) - y(threshold)) < 24;
    if (!isUnderLabel) pen.fillText(db, LEFT - 50, y(db));
  }
  levels.forEach((db, k) => {
    pen.fillStyle = frame.word[k] === "1" ? SOURCE : RELAY;
    pen.fillRect(LEFT + k * width + 1, y(db), width - 2, y(-10) - y(db) + 3);
  });
  if (threshold === null) return;
  line(pen, LEFT, y(threshold), right, y(threshold), "#000", [12, 8]);
  pen.fillStyle = "#000";
  pen.fillText("threshold", 0, y(threshold));
}

function drawSymbols(node, frame, colour) {
  const values = frame?.symbols ?? [];
  const told = frame ? `${values.length / 2} points, at an Es/N0 of ${frame.snr_db} dB` : "no frame found";
  const pen = cleared(`at-${node}`, `Symbols at the ${node}: ${told}.`);
  const half = pen.canvas.width / 2;
  line(pen, 0, half, 2 * half, half, "#ddd");
  line(pen, half, 0, half, 2 * half, "#ddd");
  if (!frame) pen.fillText("no frame found", 10, 20);
  pen.fillStyle = colour;
  for (let i = 0; i < values.length; i += 2) {
    pen.fillRect(half * (1 + values[i] / 1.8) - 2, half * (1 - values[i + 1] / 1.8) - 2, 4, 4);
  }
}

// `latest` has a letter for each frame that was lost, and a dot for each that arrived.
function strip(latest) {
  const picture = Object.assign(document.createElement("div"), { className: "strip" });
  const count = (letter) => latest.split(letter).length - 1;
  picture.setAttribute("role", "img");
  picture.setAttribute("aria-label", `Of the latest ${latest.length} frames, ${count(".")} arrived, `
    + `${count("R")} were lost at the relay and ${count("D")} at the destination.`);
  for (const fate of latest) {
    const mark = fate === "." ? "" : fate;
    picture.append(Object.assign(document.createElement("span"), { className: mark, textContent: mark }));
  }
  return picture;
}
