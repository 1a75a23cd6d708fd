// The PIO on the board's clock. rp2040js would run it by the computer's timer, with no regard for
// dividers and delays. It is cheaper to let it lag and catch up before anything looks at it.

export class ClockedPio {
  /** `onPins(levels, nanos)` hears of each change of the levels that the PIO drives. */
  constructor(mcu, onPins) {
    this.mcu = mcu;
    this.onPins = onPins;
    this.machines = mcu.pio.flatMap((pio) => pio.machines);
    this.dueNanos = new Float64Array(this.machines.length);
    this.levels = 0;
    this.catchingUp = false;
    for (const pio of mcu.pio) pio.run = () => {};
    for (const part of [...mcu.pio, mcu.dma]) {
      for (const method of ['readUint32', 'writeUint32']) {
        const plain = part[method].bind(part);
        part[method] = (offset, value) => {
          this.catchUp();
          return plain(offset, value);
        };
      }
    }
  }

  catchUp() {
    if (this.catchingUp) return; // The DMA is reading a FIFO.
    this.catchingUp = true;
    const now = this.mcu.clock.nanos;
    for (let i = 0; i < this.machines.length; i++) {
      const machine = this.machines[i];
      this.dueNanos[i] = machine.enabled ? this.run(machine, this.dueNanos[i], now) : now;
    }
    this.catchingUp = false;
  }

  run(machine, nanos, untilNanos) {
    const { clock, clkSys } = this.mcu, { pio, rxFIFO } = machine;
    const cycleNanos = (machine.clockDivInt + machine.clockDivFrac / 256) * 1e9 / clkSys;
    while (nanos < untilNanos) {
      machine.cycles = 0;
      machine.step();
      const levels = pio.pinValues & pio.pinDirections;
      if (levels !== this.levels && pio.pinDirections) this.onPins(this.levels = levels, nanos);
      if (!rxFIFO.empty) clock.tick(0); // The DMA's turn.
      if (machine.waiting) return untilNanos;
      nanos += machine.cycles * cycleNanos;
    }
    return nanos;
  }
}
