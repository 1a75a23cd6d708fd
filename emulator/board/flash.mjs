// The flash chip, which rp2040js lacks. The boot ROM's flash routines become breakpoints.

import { bootRom } from './built.mjs';
import { cacheTags, flash, rom } from './core.mjs';

const SECTOR_BYTES = 4096, PAGE_BYTES = 256;
const FUNCTION_TABLE = 0x14, BREAKPOINT = 0xbe00;
const LR = 14, PC = 15;
const ERASE = 'RE', PROGRAM = 'RP', FLUSH_CACHE = 'FC', CHANGES_OF_MODE = ['IF', 'EX', 'CX'];

const routines = new Map();
rom.set(bootRom);
const romHalves = new Uint16Array(rom.buffer, rom.byteOffset, rom.length / 2);
for (let at = romHalves[FUNCTION_TABLE / 2] / 2; romHalves[at]; at += 2) {
  const name = String.fromCharCode(romHalves[at] & 255, romHalves[at] >> 8);
  if ([ERASE, PROGRAM, FLUSH_CACHE, ...CHANGES_OF_MODE].includes(name)) {
    routines.set(romHalves[at + 1] & ~1, name);
    romHalves[romHalves[at + 1] >> 1] = BREAKPOINT;
  }
}

let chipBytes = 0;

/** Fit a chip that holds this image, and is as large. */
export function loadFlash(image) {
  flash.set(image);
  chipBytes = image.length;
}

export const readFlash = () => flash.subarray(0, chipBytes);

/**
 * Do what the routine at the breakpoint would, and return for how many nanoseconds that stops the
 * processor. At the write that `cut_at_write` names, half is done and the power fails.
 */
export function runFlashRoutine(mcu, world) {
  const { registers } = mcu.core, { conditions, meters } = world;
  const name = routines.get(registers[PC] - 2);
  if (!name) throw new Error(`a panic, called from 0x${registers[LR].toString(16)}`);
  registers[PC] = registers[LR] & ~1;
  if (name === FLUSH_CACHE) cacheTags.fill(0);
  if (name !== ERASE && name !== PROGRAM) return 0;

  const start = registers[0], count = registers[name === ERASE ? 1 : 2];
  if ((start | count) % PAGE_BYTES) throw new Error('flash was not written in whole pages');
  if (start + count > chipBytes) throw new Error('flash was written beyond its end');
  const cut = ++meters.writes === conditions.cut_at_write;
  const done = cut ? count / 2 : count;
  if (cut) conditions.powered = false;
  if (name === ERASE) {
    flash.fill(0xff, start, start + done);
    meters.erases++;
    return 1e6 * conditions.erase_ms * count / SECTOR_BYTES;
  }
  for (let i = 0; i < done; i++) flash[start + i] &= mcu.readUint8(registers[1] + i);
  return 1e6 * conditions.page_ms * count / PAGE_BYTES;
}
