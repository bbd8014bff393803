// Switches and a phase detector in front of the chip's ADC. It shares no arithmetic with the firmware.

const ADC_FIRST_PIN = 26;
const ADC_NOISE_V = 0.001;
const MOST_LOGGED = 5000;

export class Bench {
  constructor({ mcu, clock }) {
    this.mcu = mcu;
    this.clock = clock;
    this.scene = null;
    this.seed = 1;
    this.levels = 0;
    this.fix = -1;
    this.noise = 0;
    this.changedNs = 0;
    this.filtered = [{ volts: 0, atNs: 0 }, { volts: 0, atNs: 0 }];
    this.clearLog();
    const write = mcu.sio.writeUint32.bind(mcu.sio);
    mcu.sio.writeUint32 = (offset, value) => {
      write(offset, value);
      if (this.scene && mcu.sio.gpioValue !== this.levels) this.followPins(mcu.sio.gpioValue);
    };
    const convert = mcu.adc.onADCRead;
    mcu.adc.onADCRead = (channel) => {
      if (this.scene) mcu.adc.channelValues[channel] = this.convert(ADC_FIRST_PIN + channel);
      convert(channel);
    };
  }

  clearLog() {
    this.log = { spans_us: [], strobes_us: [], least_settling_us: null, most_lines_high: 0 };
    this.firstNs = null;
  }

  random() {
    this.seed = (this.seed * 48271) % 2147483647;
    return this.seed / 2147483647;
  }

  gauss() {
    return Math.sqrt(-2 * Math.log(this.random())) * Math.cos(2 * Math.PI * this.random());
  }

  code(pins) {
    return pins.reduce((code, pin, bit) => code | ((this.levels >> pin) & 1) << bit, 0);
  }

  followPins(levels) {
    const { wiring } = this.scene;
    const changed = levels ^ this.levels;
    const strobe = wiring.strobe_pin < 32 ? 1 << wiring.strobe_pin : 0;
    if (this.scene.filter_us) [0, 1].forEach((input) => this.filteredVolts(input));
    this.levels = levels;
    if (changed & strobe) this.followStrobe(levels & strobe);
    if (changed & ~strobe) this.changedNs = this.clock.nanos;
    for (const { pins } of [wiring.switch_a, wiring.switch_b]) {
      // A fix is two visits, so each has √2 times its noise.
      if (pins.some((pin) => (changed >> pin) & 1)) this.noise = Math.SQRT2 * this.scene.noise_rad * this.gauss();
      const high = pins.filter((pin) => (levels >> pin) & 1).length;
      this.log.most_lines_high = Math.max(this.log.most_lines_high, high);
    }
  }

  followStrobe(isHigh) {
    const { log } = this;
    if (isHigh) this.fix++;
    if (log.strobes_us.length >= MOST_LOGGED) return;
    if (isHigh) log.strobes_us.push(this.clock.nanos / 1000);
    else if (this.firstNs !== null && log.strobes_us.length) log.spans_us.push((this.lastNs - this.firstNs) / 1000);
    this.firstNs = null;
  }

  // Switch B's phase minus switch A's, or null with no signal.
  phase() {
    const { wiring, rows_rad: rows, pulse_ms: pulse } = this.scene;
    if (pulse && (this.clock.nanos / 1e6) % pulse[1] >= pulse[0]) return null;
    const [a, b] = [wiring.switch_a, wiring.switch_b].map(({ pins, codes }) => codes.indexOf(this.code(pins)));
    const row = rows[Math.max(this.fix, 0) % rows.length];
    const pair = wiring.pairs.findIndex(([i, j]) => (i === a && j === b) || (i === b && j === a));
    if (pair < 0 || row === null) return null;
    return (wiring.pairs[pair][0] === a ? row[pair] : -row[pair]) + this.noise;
  }

  volts(input) {
    const { wiring, quadrature_rad: lag } = this.scene;
    const reading = wiring.detector === "ad8302-switched" ? this.code(wiring.detector_pins.slice(1)) : input;
    const phase = this.phase();
    const cosine = Math.cos(phase - reading * lag);
    let shape;
    if (wiring.detector === "iq") shape = phase === null ? 0.01 * this.gauss() : cosine;
    else if (wiring.detector !== "linear") shape = phase === null ? 0.05 * this.gauss() : Math.asin(cosine) / (Math.PI / 2);
    else shape = phase === null ? 4 * this.random() - 2 : Math.atan2(Math.sin(phase), cosine) / (Math.PI / 2);
    return wiring.centres_v[reading] + wiring.spans_v[reading] * shape;
  }

  // Behind a module's output capacitor.
  filteredVolts(input) {
    const state = this.filtered[input];
    const left = Math.exp((state.atNs - this.clock.nanos) / (1000 * this.scene.filter_us));
    state.volts = left * state.volts + (1 - left) * this.volts(input);
    state.atNs = this.clock.nanos;
    return state.volts;
  }

  convert(pin) {
    const now = this.clock.nanos;
    this.firstNs ??= now;
    this.lastNs = now + 1000 * this.mcu.adc.sampleTime;
    this.log.least_settling_us = Math.min(this.log.least_settling_us ?? Infinity, (now - this.changedNs) / 1000);
    const input = this.scene.wiring.detector_pins.indexOf(pin);
    if (input < 0) return 0;
    const volts = (this.scene.filter_us ? this.filteredVolts(input) : this.volts(input)) + ADC_NOISE_V * this.gauss();
    return Math.max(0, Math.min(Math.round(volts / 3.3 * 4096), 4095));
  }
}
