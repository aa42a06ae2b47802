// Requests to the server. The token is kept for this tab alone, and never in a cookie.

export const [OFFLINE, NO_TOKEN, OTHER_RUN] = [0, 401, 409];
const PAUSES = [0.2, 1, 2]; // seconds, before each further try of a request that failed

export class Refusal extends Error {
  constructor(status, message) {
    super(message.charAt(0).toUpperCase() + message.slice(1));
    Object.assign(this, { status, mayPass: status === OFFLINE || status >= 500 });
  }
}

export const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));

/** The answer's JSON, or else its file. A busy server is asked again for as long as `isWanted` returns true. */
export async function send(source, path, body, { seconds = 180, isWanted = () => true } = {}) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": `application/${isFile ? "octet-stream" : "json"}`, "X-Source": source?.key ?? "" };
  if (sessionStorage.token) headers.Authorization = `Bearer ${sessionStorage.token}`;
  const request = { method: body ? "POST" : "GET", headers, body: isFile ? body : JSON.stringify(body) };
  for (const pauses = [...PAUSES]; ; ) {
    let [refusal, busy] = [new Refusal(OFFLINE, "the server does not answer"), 0];
    try {
      const response = await fetch(`api/${source ? `${source.index}/` : ""}${path}`, { ...request, signal: AbortSignal.timeout(1000 * seconds) });
      const name = /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition"))?.[1];
      if (response.ok) return name ? new File([await response.blob()], name) : await response.json();
      busy = Number(response.headers.get("Retry-After"));
      refusal = new Refusal(response.status, (await response.text()).trim().slice(0, 500) || `error ${response.status}`);
    } catch {} // no whole answer came
    const wait = busy || (refusal.mayPass && pauses.shift());
    if (!wait || !isWanted()) throw refusal;
    await pause(wait);
  }
}

export function saveFile(file) {
  const link = Object.assign(document.createElement("a"), { download: file.name, href: URL.createObjectURL(file) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
