// A modal form. A refusal is shown inside it, so that nothing typed is lost.

import { h, setText } from "../dom.js";

/** `submit` is given the form's values by name. Without `confirm` the dialog only informs. */
export function ask({ title, body, confirm, submit, canCancel = true }) {
  const mistake = h("p.mistake", { role: "alert" });
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, confirm ? "Cancel" : "Close");
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      setText(mistake, error.message);
    }
  };
  const footer = h("footer.row", canCancel && cancel, confirm && h("button.primary", confirm));
  const dialog = h(
    "dialog",
    { "aria-label": title },
    h("form.stack", { onsubmit }, h("h2", title), body, mistake, footer),
  );
  dialog.addEventListener("close", () => dialog.remove());
  dialog.addEventListener("cancel", (event) => canCancel || event.preventDefault());
  document.body.appendChild(dialog).showModal();
}
