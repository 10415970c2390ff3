import { once } from "node:events";
import { connect, createServer } from "node:net";

/** Carries TCP to an address on loopback, and breaks it on request. */
export class TcpProxy {
  sockets = new Set();
  /** The next request that holds this gets through, and its connection is cut when the reply comes. */
  losesReplyTo = undefined;
  lostReplies = 0;
  /** Once so many more bytes have passed, every connection is cut, until this is raised. */
  bytesLeft = Number.POSITIVE_INFINITY;

  async start(target) {
    this.server = createServer((near) => this.carry(near, connect(Number(target.split(":")[1]), "127.0.0.1")));
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    this.address = `127.0.0.1:${this.server.address().port}`;
    return this;
  }

  carry(near, far) {
    near.on("data", (data) => {
      if (!this.losesReplyTo || !data.includes(this.losesReplyTo)) return;
      this.losesReplyTo = undefined;
      // ReadyForQuery, outside a transaction, follows the commit.
      far
        .unpipe(near)
        .on("data", (reply) => reply.includes("Z\0\0\0\x05I") && ++this.lostReplies && far.destroy())
        .resume();
    });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      this.sockets.add(from.setNoDelay());
      from.on("error", () => {}).on("close", () => this.sockets.delete(from) && to.destroy());
      from.pipe(to);
      from.on("data", ({ length }) => {
        this.bytesLeft -= length;
        if (this.bytesLeft < 0) this.cut();
      });
    }
  }

  cut() {
    for (const socket of this.sockets) socket.destroy();
  }

  /** The connections that are open stay so, and carry nothing more. */
  swallow() {
    for (const socket of this.sockets) socket.unpipe().resume();
  }

  stop() {
    this.server.close();
    this.cut();
  }
}
