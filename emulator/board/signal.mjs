// What the sensor chip is given: three channels, sampled evenly from time 0 and sent just ahead.

const RATE_HZ = 3200;
const KEPT_FRAMES = 4096;

export class Signal {
  constructor() {
    this.values = new Float32Array(3 * KEPT_FRAMES);
    this.count = 0;
  }

  append(bytes) {
    for (let at = 0; at < bytes.length; at += 4) {
      this.values[this.count++ % this.values.length] = bytes.readFloatLE(at);
    }
  }

  /** A channel at any time of the last second, interpolated linearly. */
  at(channel, nanos) {
    const place = Math.max(0, nanos) * RATE_HZ / 1e9, frame = Math.floor(place);
    const before = this.values[3 * (frame % KEPT_FRAMES) + channel];
    const after = this.values[3 * ((frame + 1) % KEPT_FRAMES) + channel];
    return before + (after - before) * (place - frame);
  }
}
