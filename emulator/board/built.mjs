// What `make pico` has put in the folder that is this program's argument.

import fs from 'node:fs';
import { createRequire } from 'node:module';

const root = process.argv[2];
const require = createRequire(`${root}/`);

export const { RP2040, USBCDC, ConsoleLogger, LogLevel } = require('rp2040js');
export const quickCore = require('./core.node');
export const bootRom = fs.readFileSync(`${root}/bootrom.bin`);
