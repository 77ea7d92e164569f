// The controller's HTTP API. The token stays in this tab, and is never put in an address.

const TIMEOUT_MS = 4000;
const SLOW_TIMEOUT_MS = 60000;

export class NeedsToken extends Error {}

export function useToken(token) {
  sessionStorage.setItem("token", token);
}

async function call(path, options = {}, timeoutMs = TIMEOUT_MS) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(`api/${path}`, { ...options, headers, signal: AbortSignal.timeout(timeoutMs) });
  if (response.status === 401) throw new NeedsToken();
  return response;
}

export async function get(path) {
  const response = await call(path);
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

export async function picture(name) {
  return createImageBitmap(await (await call(`site/pictures/${name}`, {}, SLOW_TIMEOUT_MS)).blob());
}

export async function post(path, fields) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) };
  const quick = path === "commands" && fields.do !== "reload";
  try {
    return await (await call(path, options, quick ? TIMEOUT_MS : SLOW_TIMEOUT_MS)).json();
  } catch (error) {
    const cause = error instanceof NeedsToken ? "Sign in first." : "The controller does not answer.";
    const warning = fields.do === "estop" ? "THE STOP IS NOT CONFIRMED. Use the robot's own stop button. " : "";
    return { ok: false, error: warning + cause };
  }
}
