// An RP2040 from rp2040js, with the parts that MicroPython needs and that emulator lacks.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const FLASH_START = 0x10000000;
const CYCLE_NS = 8; // 125 MHz
const USB_PACKET_BYTES = 64;

export async function makeChip(folder) {
  const library = await import(pathToFileURL(join(folder, "node_modules/rp2040js/dist/esm/index.js")));
  const { rp2040: mcu, clock } = new library.Simulator();
  const ignore = () => {};
  mcu.logger = { debug: ignore, info: (_, text) => { if (text === "SEV") mcu.core.eventRegistered = true; }, warn: ignore, error: ignore };
  console.warn = ignore; // of the second core, which is not emulated
  const rom = readFileSync(join(folder, "bootrom.bin"));
  mcu.loadBootrom(new Uint32Array(rom.buffer, rom.byteOffset, rom.length / 4));
  const image = readFileSync(join(folder, "firmware.bin"));
  mcu.flash.set(image);
  replaceFlashRoutines(mcu, rom);
  mcu.core.PC = FLASH_START;

  // `sample` is told each instruction's address and cycles, for profiles.
  function run(durationNs, sample) {
    const { core } = mcu;
    const end = clock.nanos + durationNs;
    while (clock.nanos < end) {
      if (core.waiting) {
        clock.tick(Math.min(clock.nanosToNextAlarm || Infinity, end - clock.nanos));
      } else {
        const address = core.PC;
        const cycles = core.executeInstruction();
        if (sample) sample(address, cycles);
        clock.tick(cycles * CYCLE_NS);
      }
    }
  }
  // rp2040js steps a PIO by a timer, with its stopped machines too. So here machine 0 steps only when it is traced.
  const [pio] = mcu.pio;
  pio.run = ignore;

  // Returns each run of the pins' levels (bit k is GPk) with its length in clocks, and the machine's divider.
  function tracePio(clocks) {
    const [machine] = pio.machines;
    const runs = [];
    for (let count = 0; count < clocks; count++) {
      if (machine.enabled) machine.step();
      pio.checkChangedPins();
      const levels = mcu.gpio.reduce((sum, pin, number) => sum + (pin.outputEnable && pin.outputValue ? 2 ** number : 0), 0);
      if (runs.at(-1)?.[0] !== levels) runs.push([levels, 0]);
      runs.at(-1)[1]++;
    }
    return { runs, divider: [machine.clockDivInt, machine.clockDivFrac] };
  }
  return { mcu, clock, run, tracePio, usb: new UsbHost(library, mcu), imageBytes: image.length };
}

// The ROM's erase and program routines talk to a flash chip that is not emulated. Each becomes a breakpoint and a return.
function replaceFlashRoutines(mcu, rom) {
  const registers = mcu.core.registers;
  const actions = {
    RE: () => mcu.flash.fill(0xff, registers[0], registers[0] + registers[1]),
    RP: () => {
      for (let at = 0; at < registers[2]; at++) mcu.flash[registers[0] + at] &= mcu.readUint8(registers[1] + at);
    },
  };
  const halfWords = new Uint16Array(mcu.bootrom.buffer);
  const handlers = [];
  for (let entry = rom.readUInt16LE(0x14); rom.readUInt16LE(entry); entry += 4) {
    const action = actions[rom.toString("ascii", entry, entry + 2)];
    if (action) halfWords.set([0xbe00 | (handlers.push(action) - 1), 0x4770], rom.readUInt16LE(entry + 2) >> 1);
  }
  mcu.onBreak = (code) => {
    if (!handlers[code] || mcu.core.PC >= rom.length) throw new Error(`the chip stopped at ${mcu.core.PC.toString(16)}`);
    handlers[code]();
  };
}

// A USB host that sends packets only when it has data, and takes none while it is not reading.
class UsbHost {
  constructor(library, mcu) {
    this.controller = mcu.usbCtrl;
    this.cdc = new library.USBCDC(this.controller);
    this.received = [];
    this.unsent = Buffer.alloc(0);
    this.isReading = true;
    this.withheld = false;
    this.awaited = false;
    this.cdc.onSerialData = (data) => this.received.push(Buffer.from(data));
    this.controller.onEndpointRead = (endpoint) => {
      if (endpoint === this.cdc.outEndpoint) this.awaited = true;
    };
    this.acknowledge = this.controller.indicateBufferReady.bind(this.controller);
    this.controller.indicateBufferReady = (endpoint, isOut) => {
      if (!isOut && endpoint === this.cdc.inEndpoint && !this.isReading) this.withheld = true;
      else this.acknowledge(endpoint, isOut);
    };
  }

  exchange() {
    if (this.withheld && this.isReading) {
      this.withheld = false;
      this.acknowledge(this.cdc.inEndpoint, false);
    }
    if (this.awaited && this.unsent.length) {
      this.awaited = false;
      this.controller.endpointReadDone(this.cdc.outEndpoint, this.unsent.subarray(0, USB_PACKET_BYTES));
      this.unsent = this.unsent.subarray(USB_PACKET_BYTES);
    }
  }
}
