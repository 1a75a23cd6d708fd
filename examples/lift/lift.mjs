// A small lift controller that listens to a recorder over TCP. It is an example, not a safety device.

import { once } from "node:events";
import { connect } from "node:net";

import { StateReader, request } from "./frames.mjs";

const STOP_LEVEL = 2;
const SILENT_TICKS = 3;

export class Lift {
  #url;
  #socket = null;
  #recorder = null; // Its last state, or null while nothing is heard.
  #silentTicks = 0;
  #shaken = false;

  /** `port` is such as socket://127.0.0.1:7000. */
  constructor(port) {
    this.#url = new URL(port);
  }

  /** "stopped" after an earthquake, "parked" while no alert could come, or else "running". */
  get mode() {
    if (this.#shaken) return "stopped";
    return this.#recorder?.healthy ? "running" : "parked";
  }

  /** The bytes read on this connection, or null without one. */
  get receivedBytes() {
    return this.#socket?.bytesRead ?? null;
  }

  /** An engineer has inspected the lift. That counts only once the alert is known to be over. */
  release() {
    if (this.#recorder?.alertLevel === 0) this.#shaken = false;
  }

  /** Call this each second: from a timer on site, and in step with simulated time in a test. */
  async tick() {
    if (++this.#silentTicks > SILENT_TICKS) this.#recorder = null;
    if (!this.#socket) await this.#connect();
    if (this.#socket && !this.#recorder) {
      // A recorder is silent until it is asked, and again after each restart.
      const bytes = request({ command: "stream", maxima: true });
      await new Promise((written) => this.#socket.write(bytes, written));
    }
  }

  close() {
    this.#socket?.destroy();
  }

  async #connect() {
    const socket = connect({ host: this.#url.hostname, port: this.#url.port, noDelay: true });
    try {
      await once(socket, "connect");
    } catch {
      return; // The next tick tries again.
    }
    const reader = new StateReader();
    socket.on("data", (bytes) => {
      for (const state of reader.feed(bytes)) this.#hear(state);
    });
    socket.on("error", () => {}); // "close" follows.
    socket.on("close", () => (this.#socket = this.#recorder = null));
    this.#socket = socket;
  }

  #hear(state) {
    this.#recorder = state;
    this.#silentTicks = 0;
    if (state.alertLevel >= STOP_LEVEL) this.#shaken = true;
  }
}
