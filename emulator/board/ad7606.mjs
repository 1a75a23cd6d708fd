// An AD7606 in serial mode, on yure's default pins. The signal is in codes of the ±5 V range.
// It stops the emulator at a breach of its timing, and its limits are stricter than the chip's.

const SCLK = 1 << 2, CS = 1 << 3, CONVST = 1 << 5;
const RANGE_GPIO = 7;
const CONVERSION_NANOS = 200e3, SHORTEST_PULSE_NANOS = 100;

export class Ad7606 {
  constructor(world) {
    this.world = world;
    this.codes = new Int16Array(8);
    this.changedNanos = this.convertedNanos = -Infinity;
    this.bit = 0;
  }

  /** The Pico has been reset, and drives no pin. */
  letGo() {
    this.levels = SCLK | CS | CONVST;
  }

  /** Take the levels of all GPIOs, and return that of DOUTA. */
  drive(levels, nanos) {
    const changed = (levels ^ this.levels) & (SCLK | CS | CONVST), rose = changed & levels;
    if (changed) {
      if (changed & changed - 1 || nanos - this.changedNanos < SHORTEST_PULSE_NANOS) {
        throw new Error('the AD7606 got two edges with no time between them');
      }
      this.changedNanos = nanos;
    }
    this.levels = levels;
    if (rose === CONVST) this.convert(nanos);
    if (levels & CS || this.world.conditions.sensor_fault === 'absent') return 0;
    if (changed === CS) {
      if (nanos - this.convertedNanos < CONVERSION_NANOS) {
        throw new Error('the AD7606 was read during a conversion');
      }
      this.bit = 0;
    }
    if (rose === SCLK) this.bit++;
    return this.codes[this.bit >> 4] >> 15 - (this.bit & 15) & 1;
  }

  convert(nanos) {
    const scale = this.world.levels >> RANGE_GPIO & 1 ? 0.5 : 1;
    this.convertedNanos = nanos;
    for (let channel = 0; channel < 3; channel++) {
      const code = Math.round(scale * this.world.signal.at(channel, nanos));
      this.codes[channel] = Math.max(-32768, Math.min(32767, code));
    }
  }
}
