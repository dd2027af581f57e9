// The page's own addresses: "#/" for all rigs, and "#/rig/NAME/VIEW?QUERY" for one.

export function linkTo(rig, view = "", query = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)).toString();
  return `#/rig/${encodeURIComponent(rig)}${view && `/${view}`}${search && `?${search}`}`;
}

export function currentRoute() {
  const [, name, view = "", search] = /^#\/rig\/([^/?]+)(?:\/(\w+))?(?:\?(.*))?$/.exec(location.hash) ?? [];
  try {
    return {
      rig: name ? decodeURIComponent(name) : null,
      view,
      query: Object.fromEntries(new URLSearchParams(search)),
    };
  } catch {
    return { rig: null, view: "", query: {} };
  }
}

/** Keeps the address in step with a view's choices, so that it can be reloaded or passed on. */
export function noteInAddress(query) {
  const route = currentRoute();
  history.replaceState(null, "", linkTo(route.rig, route.view, query));
}
