// A WebSocket to the server that the page came from, which dials again whenever it is lost.

import { decode, encode } from "./msgpack.js";

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 2000;
const LOGIN_MS = 15000;
const PROBE_MS = 5000;
const MISSED_HEARTBEATS = 5;
const WORTH_RETRYING = ["busy", "timeout", "heartbeat", "slow", "flood"];

export class Connection {
  /** Whether the server has welcomed the present socket. */
  isUp = false;
  /** The server's last word, if it was one after which to stay away. */
  dismissal = null;
  #socket = null;
  #timer = 0;
  /** Stands for the latest fetch that looks for the server. */
  #probe = null;
  #pause = FIRST_PAUSE_MS;
  #patience = LOGIN_MS;
  #isStopped = false;

  /** `login` makes each socket's first message. `onChange` follows each message and each loss. */
  constructor(path, { login, onMessage, onChange }) {
    Object.assign(this, { path, login, onMessage, onChange });
    // A phone that wakes should not sit out a pause.
    const hurry = () => this.#socket === null && !this.#isStopped && this.#dialOnceServed();
    addEventListener("online", hurry);
    addEventListener("offline", () => this.isUp && this.#lose());
    document.addEventListener("visibilitychange", hurry);
  }

  dial() {
    const url = new URL(this.path, location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#hangUp();
    this.dismissal = null;
    this.#isStopped = false;
    this.#socket = Object.assign(new WebSocket(url), {
      binaryType: "arraybuffer",
      onopen: () => this.#socket.send(encode(this.login())),
      onmessage: (event) => this.#take(decode(event.data)),
      onclose: () => this.#lose(),
    });
    this.#timer = setTimeout(() => this.#lose(), LOGIN_MS);
  }

  /** Firefox delays each WebSocket after a failed one, by up to a minute. It delays no fetch. */
  async #dialOnceServed() {
    clearTimeout(this.#timer);
    const probe = {};
    this.#probe = probe;
    const options = { method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(PROBE_MS) };
    const reply = await fetch(new URL("./", location.href), options).catch(() => null);
    if (this.#probe !== probe) return;
    if (reply?.ok) this.dial();
    else this.#lose();
  }

  /** Without a connection, the message is dropped. */
  send(message) {
    if (this.isUp) this.#socket.send(encode(message));
  }

  stopRedialling() {
    this.#isStopped = true;
  }

  #take(message) {
    if (message.type === "welcome") {
      this.isUp = true;
      this.#pause = FIRST_PAUSE_MS;
      this.#patience = 1000 * MISSED_HEARTBEATS * message.heartbeat;
    }
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(), this.#patience);
    if (message.type === "ping") {
      this.send({ type: "ping" });
    } else if (message.type === "error") {
      if (!WORTH_RETRYING.includes(message.code)) {
        this.dismissal = message;
        this.stopRedialling();
      }
      this.#lose();
    } else {
      this.onMessage(message);
      this.onChange();
    }
  }

  #lose() {
    this.#hangUp();
    if (!this.#isStopped) {
      // Jitter, so that a class does not come back all at once.
      this.#timer = setTimeout(
        () => this.#dialOnceServed(),
        this.#pause * (0.5 + Math.random() / 2),
      );
      this.#pause = Math.min(LONGEST_PAUSE_MS, 2 * this.#pause);
    }
    this.onChange();
  }

  #hangUp() {
    clearTimeout(this.#timer);
    if (this.#socket !== null) {
      Object.assign(this.#socket, { onopen: null, onmessage: null, onclose: null }).close();
    }
    this.#socket = this.#probe = null;
    this.isUp = false;
  }
}
