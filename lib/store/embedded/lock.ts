import { once } from "node:events";
import { rm, symlink } from "node:fs/promises";
import { connect, createServer, type Server } from "node:net";
import { join } from "node:path";

/**
 * Claims a data directory by listening on a socket in it. Unlike a pid file, that ends with the process however the
 * process ends, and means the same in every container that shares the directory.
 */
export async function lockDirectory(dataDir: string, scratch: string): Promise<Server> {
  // A socket's path may have only about 100 bytes.
  const shortcut = join(scratch, "data");
  await symlink(dataDir, shortcut);
  const path = join(shortcut, "lock");

  const server = createServer((socket) => socket.destroy()).unref();
  const listen = (): Promise<unknown> => once(server.listen(path), "listening");
  try {
    await listen();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE") throw error;
    if (await isHeld(path)) {
      throw new Error(`another scheduler is using the data directory ${dataDir}; stop it, or give another --data-dir`);
    }
    await rm(path, { force: true });
    await listen();
  }
  return server;
}

async function isHeld(path: string): Promise<boolean> {
  const socket = connect(path);
  const held = await once(socket, "connect").then(
    () => true,
    (error: NodeJS.ErrnoException) => error.code !== "ECONNREFUSED" && error.code !== "ENOENT",
  );
  socket.destroy();
  return held;
}
