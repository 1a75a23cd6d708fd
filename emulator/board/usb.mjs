// A computer at the other end of the USB cable. Unlike rp2040js's own, it takes its time, may not
// read, may sleep and may be unplugged.

import { USBCDC } from './built.mjs';

const SOF_RD = 0x48, SIE_STATUS = 0x50;
const SUSPENDED = 1 << 4, RESUMED = 1 << 11;
const IN_BUFFER_CONTROL = 0x80, AVAILABLE = 1 << 10;
const DTR_AND_RTS = 3;
const PACKET_NANOS = 60e3, FRAME_NANOS = 1e6, SUSPEND_NANOS = 3e6, RESET_NANOS = 11e6;

export class UsbHost {
  constructor(mcu, world) {
    Object.assign(this, { mcu, world, controller: mcu.usbCtrl, clock: mcu.clock });
    this.cable = 'unplugged';
    this.deviceEnabled = this.enumerated = false;
    this.silentSinceNanos = this.resetUntilNanos = 0;
    this.transferAlarm = this.clock.createAlarm(() => this.transfer());
    this.suspendAlarm = this.clock.createAlarm(() => this.signal(SUSPENDED));
    this.readyAlarm = this.clock.createAlarm(() => {
      this.enumerated = true;
      world.enumerations++;
    });
    this.hookController();
  }

  hookController() {
    const { controller } = this;
    const read = controller.readUint32.bind(controller);
    const write = controller.writeUint32.bind(controller);
    controller.onUSBEnabled = () => {
      this.deviceEnabled = true;
      this.update();
    };
    controller.readUint32 = (offset) => {
      if (offset !== SOF_RD) return read(offset);
      const framing = this.cable === 'awake' && this.clock.nanos > this.resetUntilNanos;
      return (framing ? this.clock.nanos : this.silentSinceNanos) / FRAME_NANOS & 2047;
    };
    controller.writeUint32 = (offset, value) => {
      if (offset === SIE_STATUS) controller.sieStatus &= ~(controller.rawWriteValue & SUSPENDED);
      write(offset, value);
    };
    // A packet for the host stays in its buffer until the host asks for it.
    this.finishPacket = controller.indicateBufferReady.bind(controller);
    controller.indicateBufferReady = (endpoint, out) => {
      if (out || endpoint !== this.cdc?.inEndpoint) this.finishPacket(endpoint, out);
      else this.markBuffer(AVAILABLE);
    };
  }

  markBuffer(available) {
    const view = this.mcu.usbDPRAMView, at = IN_BUFFER_CONTROL + 8 * this.cdc.inEndpoint;
    view.setUint32(at, view.getUint32(at, true) & ~AVAILABLE | available, true);
  }

  /** Follow the world's conditions, and take up what the host has written. */
  update() {
    const before = this.cable, cable = this.world.conditions.usb;
    if (!this.deviceEnabled) return;
    this.cable = cable;
    if (cable === 'unplugged') this.enumerated = false;
    if (cable !== 'awake' && before === 'awake') {
      // The Pico cannot sense VBUS, so to TinyUSB a pulled cable is a suspend too, and DTR stays.
      this.silentSinceNanos = this.clock.nanos;
      this.suspendAlarm.schedule(SUSPEND_NANOS);
      this.readyAlarm.cancel();
    } else if (cable === 'awake' && before !== 'awake') {
      this.suspendAlarm.cancel();
      if (this.enumerated) this.signal(RESUMED);
      else this.enumerate();
    }
    this.transferSoon();
  }

  enumerate() {
    const { controller } = this, { onUSBEnabled } = controller;
    this.cdc = new USBCDC(controller);
    Object.assign(this, { dtr: false, packet: null, wantedBytes: 0, quietUntilNanos: 0 });
    controller.onUSBEnabled = onUSBEnabled;
    const setLines = this.cdc.cdcSetControlLineState.bind(this.cdc);
    this.cdc.cdcSetControlLineState = () => setLines(this.dtr ? DTR_AND_RTS : 0);
    controller.onEndpointRead = (endpoint, size) => {
      if (endpoint) this.wantedBytes = size;
      this.transferSoon();
    };
    this.cdc.onSerialData = (packet) => {
      this.packet = packet;
      this.transferSoon();
    };
    this.cdc.onDeviceConnected = () => this.readyAlarm.schedule(5 * FRAME_NANOS);
    this.resetUntilNanos = this.clock.nanos + RESET_NANOS;
    controller.resetDevice();
  }

  signal(status) {
    this.controller.sieStatus |= status;
    this.controller.sieStatusUpdated();
  }

  transferSoon() {
    if (!this.transferDue) this.transferAlarm.schedule(PACKET_NANOS);
    this.transferDue = true;
  }

  transfer() {
    const { conditions, usb } = this.world;
    this.transferDue = false;
    if (!this.enumerated || this.cable !== 'awake') return;
    if (this.clock.nanos < this.quietUntilNanos) {
      this.transferSoon();
    } else if (conditions.dtr !== this.dtr) {
      this.dtr = conditions.dtr;
      this.cdc.cdcSetControlLineState();
      this.quietUntilNanos = this.clock.nanos + 2 * FRAME_NANOS;
    } else if (this.packet && conditions.usb_reading) {
      usb.sent.push(...this.packet);
      this.packet = null;
      this.markBuffer(0);
      this.finishPacket(this.cdc.inEndpoint, false);
      this.transferSoon();
    } else if (this.wantedBytes && usb.arriving.length) {
      const packet = Uint8Array.from(usb.arriving.splice(0, this.wantedBytes));
      this.wantedBytes = 0;
      this.controller.endpointReadDone(this.cdc.outEndpoint, packet);
    }
  }
}
