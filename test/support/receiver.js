import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** An HTTP server on loopback for this test. `answer` gives a status and a body, or never resolves. */
export async function ownReceiver(answer = () => [204]) {
  const receiver = { requests: [], answer };
  const server = createServer(async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    const seen = { path: request.url, headers: request.headers, text, body: JSON.parse(text) };
    receiver.requests.push(seen);
    const [status, body] = await receiver.answer(seen);
    seen.status = status;
    response.writeHead(status).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}` });
}
