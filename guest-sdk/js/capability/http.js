// Calls the endpoints of the stage's `allow.http`. The host adds the endpoint's secret headers,
// keeps to its rate, and retries what may pass. A call may be repeated after a crash.

/** @import { Reply } from "../wit.js" */

import { encoder } from "../columns.js";
import { PluginError } from "../errors.js";
import { adopt } from "../realm.js";
import { wrongType } from "../values.js";
import { host } from "./host.js";

/**
 * @typedef {object} Request
 * @property {string} endpoint
 * @property {string} path Under the endpoint's URL. It may have a query.
 * @property {string} [method] `GET` by default, or `POST` if there is a body.
 * @property {Record<string, string>} [headers]
 * @property {string | Uint8Array} [body]
 * @property {unknown} [json] A body to send as JSON.
 */

/** A reply, whatever its status. */
export class Response {
  /** @param {(Reply & { tag: "ok" })["val"]} reply */
  constructor({ status, headers, body }) {
    this.status = status;
    /**
     * Names are in lower case. The values of a repeated one are joined by commas.
     * @type {Record<string, string | undefined>}
     */
    this.headers = Object.create(null);
    for (const [name, value] of headers) {
      this.headers[name] = name in this.headers ? `${this.headers[name]}, ${value}` : value;
    }
    this.body = body;
  }

  text() {
    return new TextDecoder().decode(this.body);
  }

  json() {
    return JSON.parse(this.text());
  }
}

/** Why there is no reply. Thrown and not caught, it stops the pipeline. */
export class Failure extends PluginError {
  /** @param {(Reply & { tag: "err" })["val"]} error */
  constructor({ tag, val }) {
    super(val);
    /**
     * `denied`: not granted or not well formed, so sending it again will not help. `unavailable`:
     * no reply came, even after retries. `too-large`: the reply is over the size limit.
     */
    this.kind = tag;
  }
}

/**
 * Sends one request, and throws a `Failure` if there is no reply.
 * @param {Request} request
 */
export function send(request) {
  const [reply] = sendAll([request]);
  if (reply instanceof Failure) throw reply;
  return reply;
}

/**
 * Sends requests at the same time, and answers them in order.
 * @param {Request[]} requests
 */
export function sendAll(requests) {
  const replies = adopt(host().http.send(requests.map(lower)));
  return replies.map((it) => (it.tag === "ok" ? new Response(it.val) : new Failure(it.val)));
}

/** @param {Request} request */
function lower({ endpoint, path, method, headers = {}, body, json }) {
  /** @type {[string, string][]} */
  const pairs = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), `${value}`]);
  if (json !== undefined) {
    body = JSON.stringify(json);
    const isTyped = pairs.some(([name]) => name === "content-type");
    if (!isTyped) pairs.push(["content-type", "application/json"]);
  }
  method ??= body === undefined ? "GET" : "POST";
  body ??= "";
  if (typeof body === "string") body = encoder.encode(body);
  if (!(body instanceof Uint8Array)) throw wrongType("`body`", "a string or a Uint8Array", body);
  return { endpoint, method, path, headers: pairs, body };
}
