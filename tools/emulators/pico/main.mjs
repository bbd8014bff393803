// Usage: node main.mjs BUILD_FOLDER FLASH_FILE. Orders come in and reports go out as lines of JSON.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { Bench } from "./bench.mjs";
import { makeChip } from "./chip.mjs";

const SLICE_NS = 250_000;
const SLICES_PER_REPORT = 4;
const FLASH_BYTES = 2 * 1024 * 1024;
const PROFILE_BIN_BYTES = 4;

const [folder, flashFile] = process.argv.slice(2);
const chip = await makeChip(folder);
const bench = new Bench(chip);
if (existsSync(flashFile)) chip.mcu.flash.set(readFileSync(flashFile).subarray(chip.imageBytes), chip.imageBytes);

let profile = null;
const report = (message) => process.stdout.write(JSON.stringify({ now_s: chip.clock.nanos / 1e9, ...message }) + "\n");

const orders = {
  typed: (text) => { chip.usb.unsent = Buffer.concat([chip.usb.unsent, Buffer.from(text, "base64")]); },
  scene: (scene) => { bench.scene = scene; },
  reading: (isReading) => { chip.usb.isReading = isReading; },
  rewind: () => { bench.fix = -1; },
  take_log: () => {
    const { log } = bench;
    bench.clearLog();
    return log;
  },
  profile: (isOn) => {
    const cycles = profile && [...profile];
    profile = isOn ? new Map() : null;
    return cycles;
  },
  trace_pio: (clocks) => chip.tracePio(clocks),
  save: () => writeFileSync(flashFile, chip.mcu.flash.subarray(0, FLASH_BYTES)),
};

createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [name, value] = JSON.parse(line);
    const answer = orders[name](value) ?? null;
    if (name !== "typed") report({ answer });
  })
  .on("close", () => process.exit());

function count(address, cycles) {
  const bin = address - address % PROFILE_BIN_BYTES;
  profile.set(bin, (profile.get(bin) ?? 0) + cycles);
}

// An idle chip would run ahead of real time, and the host's patience with it.
let allowedNs = 0;
let checkedMs = performance.now();
function advance() {
  const nowMs = performance.now();
  allowedNs = Math.min(allowedNs + (nowMs - checkedMs) * 1e6, 2 * SLICES_PER_REPORT * SLICE_NS);
  checkedMs = nowMs;
  if (allowedNs < 0) return setTimeout(advance, 1);
  for (let slice = 0; slice < SLICES_PER_REPORT; slice++) {
    chip.usb.exchange();
    chip.run(SLICE_NS, profile && count);
  }
  allowedNs -= SLICES_PER_REPORT * SLICE_NS;
  report({ sent: Buffer.concat(chip.usb.received.splice(0)).toString("base64") });
  setImmediate(advance);
}
advance();
