// Time left, which is never overstated though the device sleeps.

const TICK_MS = 250;
const SLEEP_MS = 1500;

export class Countdown {
  #seconds;
  #began = [performance.now(), Date.now()];

  constructor(seconds) {
    this.#seconds = seconds;
  }

  /** The first clock may stop during sleep, and the second may be set back. */
  get left() {
    const [steady, wall] = this.#began;
    return this.#seconds - Math.max(performance.now() - steady, Date.now() - wall) / 1000;
  }
}

/** Call `tick` several times a second, with whether the page's scripts have just been stopped. */
export function keepTicking(tick) {
  let [last, hasSlept] = [Date.now(), false];
  setInterval(() => {
    hasSlept ||= Date.now() - last > SLEEP_MS;
    last = Date.now();
    if (document.hidden) return; // Its timers are slow in any case.
    tick(hasSlept);
    hasSlept = false;
  }, TICK_MS);
}
