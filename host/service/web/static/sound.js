// One high beep for each level of an alert; two falling notes while the page is blind.

const EVERY_MS = { alert: 3000, blind: 10000 };

let audio = null;
let last = {};

function play(type, frequencies, lengthS) {
  frequencies.forEach((frequency, n) => {
    const note = new OscillatorNode(audio, { type, frequency });
    const startS = audio.currentTime + (lengthS + 0.15) * n;
    note.connect(audio.destination);
    note.start(startS);
    note.stop(startS + lengthS);
  });
}

export const isSoundOn = () => Boolean(audio);

// A browser plays nothing until somebody has clicked.
export function toggleSound() {
  audio?.close();
  audio = audio ? null : new AudioContext();
  last = {};
  sound(1, false);
}

export function sound(level, isBlind) {
  const kind = level ? "alert" : isBlind && "blind";
  if (!audio || !kind || (kind === last.kind && Date.now() - last.ms < EVERY_MS[kind])) return;
  last = { kind, ms: Date.now() };
  if (level) play("triangle", Array(level).fill(880), 0.2);
  else play("sine", [520, 390], 0.5);
}
