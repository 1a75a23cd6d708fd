// What outlasts a reset of the Pico: time, the sensor chip, the cables and the meters.

import { Ad7606 } from './ad7606.mjs';
import { Adxl355 } from './adxl355.mjs';
import { Pico } from './pico.mjs';
import { Signal } from './signal.mjs';

const CHIPS = { ad7606: Ad7606, adxl355: Adxl355 };
const RESET_CAUSES = ['power', 'watchdog', 'reset'];
// A computer hears of what came over USB once a frame.
const FRAME_NANOS = 1e6;

export class World {
  constructor() {
    this.nanos = 0;
    /** `Conditions` in pico.py says what they are. */
    this.conditions = {};
    this.signal = new Signal();
    this.usb = { arriving: [], sent: [] };
    this.uart = { arriving: [], sent: [] };
    this.meters = { cycles: 0, erases: 0, writes: 0, stack_bytes: 0 };
    this.enumerations = 0;
    this.levels = 0;
    this.edges = [];
    this.starts = [];
    this.pico = this.chip = null;
  }

  setLevel(gpio, high, nanos) {
    if (high === Boolean(this.levels >> gpio & 1)) return;
    this.levels ^= 1 << gpio;
    this.edges.push([nanos / 1e9, gpio, high]);
  }

  /** Run until that time, or until the Pico has sent something. */
  run(untilNanos) {
    this.followPower();
    this.pico?.update();
    while (this.nanos < untilNanos && !this.usb.sent.length && !this.uart.sent.length) {
      const frameEnd = Math.min(untilNanos, this.nanos + FRAME_NANOS);
      this.nanos = this.pico ? this.pico.run(frameEnd) : untilNanos;
      this.followPower();
    }
  }

  followPower() {
    const { pico } = this, { powered, sensor } = this.conditions;
    if (powered ? pico && !pico.resetReason : !pico) return;
    for (let gpio = 0; gpio < 30; gpio++) this.setLevel(gpio, false, this.nanos);
    this.usb.arriving.length = 0;
    this.pico = powered ? new Pico(this, pico) : null;
    if (!powered) return;
    if (!pico) this.chip = new CHIPS[sensor](this);
    this.chip.letGo();
    this.starts.push([this.nanos / 1e9, RESET_CAUSES[pico?.resetReason ?? 0]]);
    this.pico.update();
  }
}
