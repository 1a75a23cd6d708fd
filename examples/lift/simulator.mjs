// Drives `yure simulate --control` from a test. YURE may name the command, if it is not on the PATH.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

export async function startSimulator(...options) {
  const command = process.env.YURE ?? "yure";
  const child = spawn(command, ["simulate", "--control", "--listen", "0", ...options], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  await once(child, "spawn");
  const ended = once(child, "exit");

  async function nextAnswer() {
    const line = await lines.next();
    if (line.done) throw new Error("the simulator has ended");
    const answer = JSON.parse(line.value);
    if (answer.error) throw new Error(answer.error);
    return answer;
  }

  return {
    port: (await nextAnswer()).port,
    order(order) {
      child.stdin.write(JSON.stringify(order) + "\n");
      return nextAnswer();
    },
    async stop() {
      child.stdin.end();
      await ended;
    },
  };
}
