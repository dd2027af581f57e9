// Asks for the token when the daemon wants one.

import { connect } from "../api.js";
import { h } from "../dom.js";
import { ask } from "./dialog.js";
import { field } from "./inputs.js";

const api = connect();

export const readSession = () => api.get("session");

export function signIn() {
  return new Promise((resolve) =>
    ask({
      title: "Sign in to gearwatch",
      body: [
        h("p.muted", "Give the token that the daemon was started with, in its GEARWATCH_TOKEN variable."),
        field(
          "Token",
          h("input", { type: "password", name: "token", required: true, autocomplete: "current-password" }),
        ),
      ],
      confirm: "Sign in",
      canCancel: false,
      submit: (form) => api.send("POST", "session", form).then(resolve),
    }),
  );
}

export async function signOut() {
  await api.send("DELETE", "session");
  location.reload();
}
