// Requests and streams from the gateway.

const SILENCE_MS = 12_000; // A stream has a heartbeat every five seconds.

async function open(path, query, signal) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { headers, signal, cache: "no-store" });
  if (response.ok) return response;
  const { error, ...kept } = await response.json();
  // The monitor shows only the latest of a history, so it makes do with what is kept.
  if (response.status === 410) return open(path, { ...query, ...kept }, signal);
  throw Object.assign(new Error(error), { status: response.status });
}

export async function get(path, query = {}) {
  return (await open(path, query, AbortSignal.timeout(60_000))).json();
}

// A link cannot send the token, so with one its page is fetched and saved instead.
export async function saveIfPrivate(event, name) {
  if (!sessionStorage.getItem("token")) return;
  event.preventDefault();
  const { pathname, searchParams } = new URL(event.currentTarget.href);
  const page = await (await open(pathname, Object.fromEntries(searchParams))).blob();
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(page), download: name }).click();
}

// Reads a stream until it breaks or falls silent. An EventSource could not send the token.
export async function follow(stream, onEvent) {
  const silence = new AbortController();
  let timer, rest = "";
  const watch = () => {
    clearTimeout(timer);
    timer = setTimeout(() => silence.abort(), SILENCE_MS);
  };
  watch();
  const response = await open(`api/streams/${stream}`, {}, silence.signal);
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
