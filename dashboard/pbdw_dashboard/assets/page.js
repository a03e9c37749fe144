// The browser's half of a live page. It sends what the reader does to the session, and merges the
// HTML that comes back. Templates say what to send with attributes:
//   data-on="action"  an input, when it changes      data-do="action"  a button or form
//   data-upload       a file input; with a value, the action that is told the file's name
//   data-go           a form whose fields are a query   a[href^="?"]      a link within the app
"use strict";
{
  const TYPING_PAUSE = 350;
  const root = document.documentElement;
  const byId = (id) => document.getElementById(id);
  root.dataset.theme = localStorage.getItem("pbdw-theme") ?? "";

  // Messages

  let wire = null;
  let lost = false;
  let sent = 0;
  let typing = null;
  let sliding = null;
  const waiting = [];
  const replacing = new Set();

  function send(action, fields = {}, replaceHistory = false) {
    if (lost) return location.reload();
    const message = { number: ++sent, action, fields, base: location.origin + location.pathname };
    if (replaceHistory) replacing.add(sent);
    root.dataset.busy = "true";
    if (wire) wire.send_msg(message);
    else waiting.push(message);
  }

  function receive({ regions, title, address, number, note, error }) {
    const latest = number === undefined || number === sent;
    for (const [id, html] of Object.entries(regions)) {
      const template = Object.assign(document.createElement("template"), { innerHTML: html });
      mergeChildren(byId(id), template.content);
    }
    document.title = title;
    if (!byId("dialog").childElementCount) byId("dialog").close();
    if (note || error) toast(error ?? note, Boolean(error));
    if (number === undefined) return showSliders();
    const url = new URL(address === "?" ? "./" : address, location);
    if (url.href !== location.href)
      history[replacing.has(number) ? "replaceState" : "pushState"](null, "", url);
    replacing.delete(number);
    if (!latest) return;
    if (sliding) return sendInput(sliding);
    if (!typing) showServersValues();
    root.dataset.busy = "false";
  }

  const go = (query, replaceHistory) => send("go", { query: [query] }, replaceHistory);

  window.pbdw = {
    send,
    connect(model) {
      wire = model;
      model.on("msg:custom", receive);
      Bokeh.documents[0].on_event("connection_lost", () => {
        lost = true;
        root.dataset.busy = "false";
        toast("The server is out of reach. Reload the page once it is back.", true, true);
      });
      for (const message of waiting.splice(0)) model.send_msg(message);
    },
  };
  go(location.search, true);

  // Merging keeps the elements that stay, and with them focus, open menus and half-typed text.

  const idOf = (node) => node?.getAttribute?.("id"); // a form's `id` may be its control of that name

  function mergeChildren(parent, source) {
    let place = parent.firstChild;
    for (const fresh of [...source.childNodes]) {
      const named = idOf(fresh) && byId(idOf(fresh));
      const old = idOf(fresh) ? named?.parentNode === parent && named : !idOf(place) && place;
      if (!old || old.nodeName !== fresh.nodeName) {
        parent.insertBefore(fresh, place);
        continue;
      }
      while (place && place !== old) {
        const passed = place;
        place = place.nextSibling;
        passed.remove();
      }
      place = old.nextSibling;
      merge(old, fresh);
    }
    while (place) {
      const extra = place;
      place = place.nextSibling;
      extra.remove();
    }
  }

  function merge(old, fresh) {
    if (old.isEqualNode(fresh)) return;
    if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = fresh.nodeValue);
    for (const { name } of [...old.attributes])
      if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
    for (const { name, value } of fresh.attributes)
      if (old.getAttribute(name) !== value && name !== "open") old.setAttribute(name, value);
    mergeChildren(old, fresh);
  }

  function showServersValues() {
    for (const input of document.querySelectorAll("[data-on]")) {
      if (input.type === "checkbox") input.checked = input.defaultChecked;
      else if (input.options) input.value = input.querySelector("[selected]")?.value;
      else if (input !== document.activeElement) input.value = input.defaultValue;
    }
    showSliders();
  }

  // A slider's end moves as a log grows, and its thumb with it, unless the reader is moving it.
  function showSliders() {
    if (root.dataset.busy === "true" && document.activeElement?.type === "range") return;
    for (const input of document.querySelectorAll("[data-on][type=range]:not(:active)"))
      input.value = input.defaultValue;
  }

  // What the reader does

  function fieldsOf(form, button) {
    const fields = {};
    for (const [name, value] of form ? new FormData(form) : []) (fields[name] ??= []).push(value);
    if (button?.name) fields[button.name] = [button.value];
    return fields;
  }

  function sendInput(input) {
    clearTimeout(typing?.timer);
    typing = sliding = null;
    const ticked = () => [...input.closest(".chips").querySelectorAll(":checked")];
    const values = (input.type === "checkbox" ? ticked() : [input]).map(({ value }) => value);
    if ("openEnded" in input.dataset && input.value === input.max) values.pop();
    const picked = input.type === "search" ? fieldsOf(byId("picker")) : {};
    const passing = ["search", "range"].includes(input.type);
    send(input.dataset.on, { ...picked, [input.name]: values }, passing);
  }

  addEventListener("input", ({ target }) => {
    if (!target.dataset.on) return;
    if (typing && typing.input !== target) sendInput(typing.input);
    // A slider has one question out at a time, so that no answers pile up behind it.
    if (target.type === "range" && root.dataset.busy === "true") return void (sliding = target);
    if (["checkbox", "range"].includes(target.type) || target.options) return sendInput(target);
    clearTimeout(typing?.timer);
    typing = { input: target, timer: setTimeout(sendInput, TYPING_PAUSE, target) };
  });
  addEventListener("focusout", () => typing && sendInput(typing.input));
  addEventListener("change", ({ target }) => "upload" in target.dataset && upload(target));
  for (const name of ["dragover", "drop"])
    addEventListener(name, (event) => {
      const input = document.querySelector("[data-upload]");
      if (!input || !event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (name === "drop") upload(input, [...event.dataTransfer.files]);
    });
  addEventListener("popstate", () => go(location.search, true));

  addEventListener("submit", (event) => {
    event.preventDefault();
    const form = event.target;
    if ("go" in form.dataset) go(new URLSearchParams(new FormData(form)).toString());
    else send(form.dataset.do, fieldsOf(form));
  });

  addEventListener("click", (event) => {
    const target = event.target.closest("a, button, dialog");
    for (const menu of document.querySelectorAll(".menu[open]"))
      if (target?.download === "" || !menu.contains(event.target)) menu.open = false;
    if (!target) return;
    const data = target.dataset;
    const elsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
    if (target.getAttribute("href")?.startsWith("?") && wire && !lost && !elsewhere) {
      event.preventDefault();
      go(target.search);
      if (!target.closest(".tabs, #side")) scrollTo(0, 0);
    } else if (data.do && (!data.confirm || confirm(data.confirm))) {
      send(data.do, fieldsOf(target.form, target));
    } else if (data.open) byId(data.open).showModal();
    else if ("close" in data || event.target === byId("dialog")) byId("dialog").close();
    else if (data.copy) copy(byId(data.copy));
    else if (target.id === "theme") switchTheme();
  });

  async function copy(input) {
    input.select();
    try {
      await navigator.clipboard.writeText(input.value);
      toast("Copied.");
    } catch {
      toast("The link is selected. Copy it with Ctrl-C or ⌘C."); // no clipboard on plain HTTP
    }
  }

  function put(file, replace) {
    return new Promise((resolve) => {
      const request = new XMLHttpRequest();
      request.open("PUT", `upload/${encodeURIComponent(file.name)}`);
      if (!replace) request.setRequestHeader("If-None-Match", "*");
      request.upload.onprogress = ({ loaded, total }) =>
        toast(`Uploading ${file.name}: ${Math.round((100 * loaded) / total)}%`, false, true);
      request.onloadend = () => resolve(request);
      request.send(file);
    });
  }

  async function upload(input, files = [...input.files]) {
    if (!files.length) return;
    if (!input.multiple && files.length > 1) return toast("Drop one file at a time.", true);
    const there = new Set([...byId(input.dataset.listed).options].map(({ value }) => value));
    const known = files.filter(({ name }) => there.has(name)).map(({ name }) => name);
    input.value = "";
    if (known.length && !confirm(`Replace ${known.join(", ")} in the data folder?`)) return;
    for (const file of files) {
      const { status, responseText } = await put(file, known.includes(file.name));
      const page = new DOMParser().parseFromString(responseText, "text/html");
      const reason = page.querySelector("p")?.textContent ?? "The server or a proxy refused it.";
      if (status !== 201) return toast(`${file.name} was not uploaded. ${reason}`, true);
    }
    toast(`Uploaded ${files.map(({ name }) => name).join(", ")}.`);
    if (input.dataset.upload) send(input.dataset.upload, { [input.name]: [files[0].name] });
    else go(location.search, true);
  }

  // Toast and theme

  let toastTimer;
  function toast(text, bad = false, stays = false) {
    const box = Object.assign(byId("toast"), { textContent: text, className: bad ? "bad" : "" });
    box.hidePopover();
    box.showPopover();
    clearTimeout(toastTimer);
    if (!stays) toastTimer = setTimeout(() => box.hidePopover(), bad ? 10000 : 4000);
  }

  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const repaint = () => {
    for (const view of window.Bokeh?.index.all_views() ?? []) view.request_repaint?.();
  };
  prefersDark.addEventListener("change", repaint);

  function switchTheme() {
    const dark = root.dataset.theme ? root.dataset.theme === "dark" : prefersDark.matches;
    localStorage.setItem("pbdw-theme", (root.dataset.theme = dark ? "light" : "dark"));
    repaint();
  }
}
