"use strict";
// Plays the data of animation.py. A scene in space is turned by dragging.
const { lower, upper, runs } = JSON.parse(document.getElementById("motion").textContent);
const canvas = document.getElementById("stage");
const slider = document.getElementById("scrub");
const button = document.getElementById("play");
const pen = canvas.getContext("2d");
const spatial = lower.length === 3;
const near = document.getElementById("near");
const camera = { yaw: -0.6, pitch: 0.45 };
const start = Math.min(...runs.map((run) => run.times[0]));
const end = Math.max(...runs.map((run) => run.times[run.times.length - 1]));
const SECONDS_TO_PLAY = 25;
let centre, sides, scale;
let playing = null;

function project(point) {
  let [x, y, z] = point.map((value, k) => value - centre[k]);
  if (spatial) {
    const depth = x * Math.sin(camera.yaw) + y * Math.cos(camera.yaw);
    x = x * Math.cos(camera.yaw) - y * Math.sin(camera.yaw);
    y = z * Math.cos(camera.pitch) + depth * Math.sin(camera.pitch);
  }
  return [canvas.clientWidth / 2 + scale * x, canvas.clientHeight / 2 - scale * y];
}

function line(points, colour, width, dashes = []) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...project(point));
  pen.setLineDash(dashes);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  pen.setLineDash([]);
}

function disc(point, radius, colour, filled) {
  pen.beginPath();
  pen.arc(...project(point), radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1 });
  if (filled) pen.fill();
  else pen.stroke();
}

function drawGrid() {
  const reach = Math.max(upper[0] - lower[0], upper[1] - lower[1]) || 1;
  const step = 10 ** Math.floor(Math.log10(reach / 2));
  const [x0, y0] = lower.map((value) => Math.floor(value / step) * step);
  const [x1, y1] = upper.map((value) => Math.ceil(value / step) * step);
  const floor = lower.slice(2);
  for (let k = 0; x0 + k * step <= x1 + step / 2 && k < 30; k++) {
    line([[x0 + k * step, y0, ...floor], [x0 + k * step, y1, ...floor]], "#e6e8eb", 1);
  }
  for (let k = 0; y0 + k * step <= y1 + step / 2 && k < 30; k++) {
    line([[x0, y0 + k * step, ...floor], [x1, y0 + k * step, ...floor]], "#e6e8eb", 1);
  }
  pen.fillStyle = "#667";
  pen.fillText(`grid: ${Number(step.toPrecision(1))}`, 8, canvas.clientHeight - 8);
}

// Positions between two frames, so that a coarse recording still moves smoothly.
function between(frames, run, time) {
  const next = run.times.findIndex((moment) => moment > time);
  if (next <= 0) return frames[next === 0 ? 0 : frames.length - 1];
  const share = (time - run.times[next - 1]) / (run.times[next] - run.times[next - 1]);
  return frames[next - 1].map((from, k) => from.map((v, c) => v + share * (frames[next][k][c] - v)));
}

function drawRun(run, time) {
  const now = between(run.outputs, run, time);
  const size = now.length > 50 ? 2 : 6;
  for (const edge of run.bounds) line(edge, "#556", 1.5, [3, 4]);
  for (const [at, radius] of run.obstacles) disc(at, radius * scale, "#8889", true);
  for (const [a, b] of run.links) line([now[a], now[b]], "#c9ced6", 1);
  run.equilibrium.forEach((at, k) => disc(at, 1.6 * size, run.colours[k], false));
  if (run.strategies) {
    const past = run.outputs.filter((_, k) => run.times[k] <= time);
    const players = between(run.strategies, run, time);
    now.forEach((at, k) => {
      line([...past.map((team) => team[k]), at], `${run.colours[k]}99`, 1.3);
      const [x, y] = project(players[k]);
      pen.strokeRect(x - 4, y - 4, 8, 8);
      pen.fillStyle = run.colours[k];
      const [startX, startY] = project(run.outputs[0][k]);
      pen.fillText("\u2715", startX - 5, startY + 4);
    });
  }
  now.forEach((at, k) => {
    if (run.safetyRadius) disc(at, run.safetyRadius * scale, `${run.colours[k]}33`, true);
    disc(at, size, run.colours[k], true);
    const [x, y] = project(at);
    if (run.names) pen.fillText(run.names[k], x + 10, y - 8);
  });
}

// The view holds everything, or with "Zoom in" only the robots and their equilibria.
function frame(time) {
  const points = near.checked
    ? runs.flatMap((run) => [...between(run.outputs, run, time), ...run.equilibrium])
    : [lower, upper];
  const ends = (pick) => lower.map((_, k) => points.reduce((v, p) => pick(v, p[k]), points[0][k]));
  const [low, high] = [ends(Math.min), ends(Math.max)];
  centre = low.map((value, k) => (value + high[k]) / 2);
  sides = low.map((value, k) => (high[k] - value) * (near.checked ? 1.3 : 1));
}

function draw() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  const time = Number(slider.value);
  frame(time);
  const room = spatial
    ? Math.min(width, height) / Math.hypot(...sides)
    : 0.85 * Math.min(width / sides[0], height / sides[1]);
  scale = Number.isFinite(room) ? room : 100;
  drawGrid();
  for (const run of runs) drawRun(run, time);
  document.getElementById("clock").textContent = `t = ${time.toFixed(1)} s`;
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  button.textContent = "Play";
}

function play() {
  const from = Number(slider.value) >= end - 1e-9 ? start : Number(slider.value);
  const speed = Math.max(1, (end - start) / SECONDS_TO_PLAY);
  const began = performance.now();
  button.textContent = "Pause";
  const step = () => {
    const time = from + (speed * (performance.now() - began)) / 1000;
    slider.value = time;
    draw();
    if (time < end) playing = requestAnimationFrame(step);
    else pause();
  };
  step();
}

Object.assign(slider, { min: start, max: end, step: "any" }).value = end;
slider.addEventListener("input", () => (pause(), draw()));
button.addEventListener("click", () => (playing === null ? play() : pause()));
canvas.addEventListener("pointermove", (event) => {
  if (!spatial || !event.buttons) return;
  camera.yaw += event.movementX / 150;
  camera.pitch = Math.max(-1.57, Math.min(1.57, camera.pitch + event.movementY / 150));
  draw();
});
near.addEventListener("change", draw);
addEventListener("resize", draw);
draw();
