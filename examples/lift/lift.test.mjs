// Run with `node --test examples/lift/lift.test.mjs`. It needs Node.js 18 or later, and no packages.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";

import { Lift } from "./lift.mjs";
import { startSimulator } from "./simulator.mjs";

test("the lift", async (suite) => {
  const simulator = await startSimulator();
  let lift;

  /** Waits until the lift has read all that the recorder has sent. No test has to sleep. */
  async function catchUp() {
    const { sent_bytes } = await simulator.order({ status: true });
    const deadline = Date.now() + 20_000;
    while (lift.receivedBytes !== sent_bytes) {
      assert.ok(Date.now() < deadline, `read ${lift.receivedBytes} of ${sent_bytes} bytes`);
      await setImmediate();
    }
  }

  /** Lets simulated seconds pass for both, and gives the relays' changes. */
  async function run(seconds) {
    const changes = [];
    for (let second = 0; second < seconds; second++) {
      await lift.tick();
      changes.push(...(await simulator.order({ advance: 1 })).relay_history);
      await catchUp();
    }
    return changes;
  }

  /** Each case gets a fresh recorder and a running lift. */
  const check = (name, body) =>
    suite.test(name, async () => {
      await simulator.order({ reset: {} });
      lift = new Lift(simulator.port);
      try {
        await run(1);
        assert.equal(lift.mode, "running");
        await body();
      } finally {
        lift.close();
      }
    });

  await check("runs on through level 1", async () => {
    await simulator.order({ shake: { level: 1 } });
    assert.equal((await run(30))[0].relay, 1);
    assert.equal(lift.mode, "running");
  });

  await check("stops in the same second as relay 2, until it is released", async () => {
    await simulator.order({ shake: { level: 3 } });
    for (let second = 0; !(await run(1)).some((change) => change.relay === 2); second++) {
      assert.equal(lift.mode, "running");
      assert.ok(second < 30, "relay 2 never operated");
    }
    lift.release();
    assert.equal(lift.mode, "stopped");
    await run(180);
    assert.equal(lift.mode, "stopped");
    lift.release();
    assert.equal(lift.mode, "running");
  });

  await check("stops for the slow sway of a distant earthquake, on a noisy line", async () => {
    await simulator.order({ inject: { kind: "line_noise", rate: 0.001 } });
    await simulator.order({ shake: { class: 2 } });
    await run(90);
    assert.equal(lift.mode, "stopped");
  });

  for (const fault of [
    { kind: "power_cut", duration_s: 3600 },
    { kind: "disconnect" },
    { kind: "adc_stop" },
  ]) {
    await check(`parks during ${fault.kind}, and hears the next earthquake`, async () => {
      await simulator.order({ inject: fault });
      await run(5);
      assert.equal(lift.mode, "parked");
      await simulator.order({ repair: fault.kind });
      await run(70);
      assert.equal(lift.mode, "running");
      await simulator.order({ shake: { level: 2 } });
      await run(15);
      assert.equal(lift.mode, "stopped");
    });
  }

  await simulator.stop();
});
