// Calls to the daemon's API. A refusal becomes an Error that carries the daemon's own sentence.

export function address(path, query = {}) {
  const url = new URL(`api/${path}`, document.baseURI);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) if (value != null) url.searchParams.append(name, value);
  }
  return url;
}

async function call(method, path, query, body, signal) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const headers = isJson ? { "Content-Type": "application/json" } : {};
  let response;
  try {
    response = await fetch(address(path, query), {
      method,
      headers,
      signal,
      body: isJson ? JSON.stringify(body) : body,
    });
  } catch (error) {
    throw signal?.aborted ? error : new Error("The daemon does not answer. Check that gearwatch is running.");
  }
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.detail ?? `The daemon answered ${response.status}.`);
}

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** The API for one rig, or for none. Reads end when `signal` aborts; an action is always seen through. */
export function connect(rig, signal) {
  const json = async (response) => (response.status === 204 ? null : response.json());
  return {
    address: (path, query) => address(path, { rig, ...query }),
    get: (path, query) => call("GET", path, { rig, ...query }, undefined, signal).then(json),
    text: (path, query) => call("GET", path, { rig, ...query }, undefined, signal).then((response) => response.text()),
    send: (method, path, body, query) => call(method, path, { rig, ...query }, body).then(json),
    async download(path, query) {
      const response = await call("GET", path, { rig, ...query });
      save(await response.blob(), /filename="(.*)"/.exec(response.headers.get("Content-Disposition"))[1]);
    },
  };
}
