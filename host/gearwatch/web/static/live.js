// The WebSocket to the daemon. It reconnects by itself, and knows when what it last heard has gone stale.

import { address } from "./api.js";

const SILENCE_MS = 4000;
const RETRY_MS = 1000;

class Live extends EventTarget {
  rigs = [];
  connected = false;
  paused = false;
  heardAt = null; // by this browser's clock
  #query = {};
  #startedNs = null;
  #socket = null;
  #retry = null;
  #watchdog = null;
  #waveforms = null;

  /** Hear every rig's status, and the waveforms of `query.rig` if one is named. */
  follow(query = {}) {
    if (this.#socket && JSON.stringify(query) === JSON.stringify(this.#query)) return;
    this.#query = query;
    this.#open();
  }

  on(name, listener, signal) {
    this.addEventListener(name, (event) => listener(event.detail), { signal });
  }

  pause(paused) {
    this.paused = paused;
    this.#announce("pause", paused);
  }

  #announce(name, detail) {
    this.dispatchEvent(new CustomEvent(name, { detail }));
  }

  #open() {
    this.#abandon();
    const url = address("live", this.#query);
    url.protocol = url.protocol.replace("http", "ws");
    this.#socket = new WebSocket(url);
    this.#socket.onmessage = (event) => this.#hear(JSON.parse(event.data));
    this.#socket.onclose = () => this.#lose();
    this.#expectMore();
  }

  #abandon() {
    clearTimeout(this.#retry);
    clearTimeout(this.#watchdog);
    const socket = this.#socket;
    if (!socket) return;
    socket.onmessage = socket.onclose = null;
    // Closing a socket that is still connecting would log an error.
    if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
    else socket.close();
  }

  /** A pulled cable closes nothing, so silence counts as a loss too. */
  #expectMore() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#lose(), SILENCE_MS);
  }

  #lose() {
    this.#abandon();
    this.connected = false;
    this.#announce("status");
    this.#announce("lost");
    this.#retry = setTimeout(() => this.#open(), RETRY_MS);
  }

  #hear(message) {
    this.#expectMore();
    if (message.type === "status") {
      const hasRestarted = this.#startedNs !== null && this.#startedNs !== message.started_ns;
      this.#startedNs = message.started_ns;
      Object.assign(this, { rigs: message.rigs, connected: true, heardAt: Date.now() });
      this.#announce("status");
      if (hasRestarted) this.#announce("restart");
    } else {
      // A slow screen draws the newest waveforms only, and so never falls behind.
      if (!this.#waveforms) requestAnimationFrame(() => this.#showWaveforms());
      this.#waveforms = message;
    }
  }

  #showWaveforms() {
    const newest = this.#waveforms;
    this.#waveforms = null;
    if (!this.paused && newest.rig === this.#query.rig) this.#announce("waveforms", newest);
  }
}

export const live = new Live();
