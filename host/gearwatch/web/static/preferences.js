// What this browser keeps between visits. Where storage is forbidden, it is kept until the page is closed.

const kept = new Map();

export function recall(name, fallback) {
  try {
    return kept.get(name) ?? localStorage.getItem(`gearwatch.${name}`) ?? fallback;
  } catch {
    return fallback;
  }
}

export function remember(name, value) {
  try {
    localStorage.setItem(`gearwatch.${name}`, value);
  } catch {
    kept.set(name, value);
  }
}
