// Requests and streams from the gateway. Every path is relative, so that the page works under a proxy's own.

const PATIENCE_MS = 120_000;
const SILENCE_MS = 12_000; // A stream has a heartbeat every five seconds.

// `token` goes with every request, and `onRefused` hears of each that the gateway turns away for want of a good one.
export const credentials = { token: null, onRefused() {} };

export function url(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const given = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== ""));
  return String(given) ? `${path}?${given}` : path;
}

async function open(
  address,
  { token = credentials.token, headers = {}, signal = AbortSignal.timeout(PATIENCE_MS), ...more } = {},
) {
  if (token) headers.Authorization = `Bearer ${token}`;
  const response = await fetch(address, { headers, signal, cache: "no-store", ...more });
  if (response.ok) return response;
  if ([502, 504].includes(response.status)) throw new Error("a proxy cannot reach the gateway");
  // A proxy's errors are not JSON.
  const { error, ...kept } = await response
    .json()
    .catch(() => ({ error: `the service answered with status ${response.status}` }));
  const failure = Object.assign(new Error(error), { status: response.status, kept });
  if (response.status === 401 && token === credentials.token) credentials.onRefused(failure);
  throw failure;
}

// A list comes whole, however many pages it has, unless the query has a `limit`.
export async function get(path, query = {}, options = {}) {
  try {
    let response = await open(url(path, query), options),
      found = await response.json(),
      next;
    while (!query.limit && (next = response.headers.get("Link")?.match(/^<(\?.*)>/))) {
      response = await open(path + next[1], options);
      found = found.concat(await response.json());
    }
    return found;
  } catch (error) {
    // Some of a history has expired, so the page makes do with what is kept.
    if (error.status === 410 && Object.keys(error.kept).length) return get(path, { ...query, ...error.kept }, options);
    throw error;
  }
}

export async function post(path, body) {
  return (
    await open(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) })
  ).json();
}

export const download = async (address) => (await open(address)).blob();

// Reads a stream until it breaks, falls silent or is stopped. An EventSource could not send the token.
export async function follow(stream, onEvent, stop) {
  let timer,
    rest = "";
  const watch = () => {
    clearTimeout(timer);
    timer = setTimeout(() => stop.abort(), SILENCE_MS);
  };
  watch();
  const response = await open(`api/streams/${stream}`, { signal: stop.signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    watch();
    const events = (rest + read.value).split("\n\n");
    rest = events.pop();
    for (const event of events) {
      onEvent(JSON.parse(event.slice(event.indexOf("data: ") + 6)), event.startsWith("event: heartbeat"));
    }
  }
}
