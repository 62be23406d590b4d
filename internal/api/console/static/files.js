// Uploads. A large file goes in parts, which the server streams to the store; this page alone knows how far it has come.
"use strict";

const PART_SIZE = 16 << 20, MAX_PARTS = 10000, FILES_AT_ONCE = 3, TRIES = 4;

const picker = /** @type {HTMLInputElement | null} */ (document.getElementById("picker"));
const panel = /** @type {HTMLElement} */ (document.getElementById("uploads"));

/** @typedef {{upload?: string, etag?: string, code?: string, message?: string, request_id?: string}} Answer */

/** A step that the server refused. Status 0 is a connection that failed. */
class Refusal extends Error {
  /** @param {number} status @param {Answer} answer */
  constructor(status, answer) {
    super(answer.message + (answer.request_id ? ` (Request ID ${answer.request_id})` : ""));
    this.status = status;
    this.code = answer.code;
  }
}

/** One file on its way, and its row in the panel. */
class Upload {
  /** @param {File} file @param {string} name its path from this folder */
  constructor(file, name) {
    const { role = "", bucket = "", prefix = "" } = picker?.dataset ?? {};
    this.file = file;
    this.query = new URLSearchParams({ role, bucket, key: prefix + name });
    this.cancelling = new AbortController();
    this.row = /** @type {HTMLElement} */ (panel.querySelector("template")?.content.firstElementChild?.cloneNode(true));
    this.part("bdi").textContent = name;
    this.part("[name=cancel]").onclick = () => {
      this.cancelling.abort();
      this.tell("Cancelled", "warn");
    };
    this.tell("Waiting");
    panel.querySelector("ul")?.append(this.row);
  }

  /** @param {string} selector @returns {HTMLElement} */
  part(selector) {
    return /** @type {HTMLElement} */ (this.row.querySelector(selector));
  }

  /** @param {string} text @param {"" | "good" | "warn" | "bad"} tone */
  tell(text, tone = "") {
    this.part("small").textContent = text;
    this.row.className = tone;
  }

  /** @param {number} bytes */
  progress(bytes) {
    const done = bytes / Math.max(this.file.size, 1);
    this.part("progress").setAttribute("value", String(done));
    this.tell(`${Math.floor(100 * done)}%`);
  }

  /**
   * Uses XMLHttpRequest, since fetch does not tell how much has been sent.
   * @param {string} method @param {string} path @param {Blob | string | null} body @param {Record<string, string>} headers
   * @param {number} [offset] where the body lies in the file
   * @returns {Promise<Answer>}
   */
  sendOnce(method, path, body, headers, offset) {
    return new Promise((resolve, reject) => {
      const { signal } = this.cancelling, request = new XMLHttpRequest();
      signal.throwIfAborted();
      signal.onabort = () => request.abort();
      request.open(method, `${path}?${this.query}`);
      request.responseType = "json";
      for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
      if (offset !== undefined) request.upload.onprogress = (event) => this.progress(offset + event.loaded);
      request.onloadend = () => {
        const { status, response } = request;
        if (status === 200 && response) resolve(response);
        else if (status === 200) reject(new Refusal(401, { message: "Your session has ended; sign in again." }));
        else reject(new Refusal(status, response ?? { message: status ? `The server answered ${status}.` : "The connection failed." }));
      };
      request.send(body);
    });
  }

  /** Repeats a step after an outage. @param {Parameters<Upload["sendOnce"]>} step @returns {Promise<Answer>} */
  async send(...step) {
    for (let tried = 1; ; tried++) {
      try {
        return await this.sendOnce(...step);
      } catch (error) {
        const passing = error instanceof Refusal && (error.status === 0 || error.status >= 500);
        if (!passing || tried === TRIES || this.cancelling.signal.aborted) throw error;
        await new Promise((wake) => setTimeout(wake, 500 * 2 ** tried));
      }
    }
  }

  /**
   * Takes the step that makes the object. The store refuses it if the name is taken, and the user then decides.
   * @param {(condition: Record<string, string>) => Promise<Answer>} step
   */
  async sparingExisting(step) {
    try {
      await step({ "If-None-Match": "*" });
    } catch (error) {
      if (!(error instanceof Refusal) || error.code !== "PreconditionFailed") throw error;
      const replace = this.part("[name=replace]"), { signal } = this.cancelling;
      this.tell("A file of this name is already here.", "warn");
      replace.hidden = false;
      leaveTurn();
      await new Promise((decided) => (replace.onclick = signal.onabort = decided));
      replace.hidden = true;
      await takeTurn();
      await step({});
    }
  }

  async sendInParts() {
    const { file, query } = this, size = Math.max(PART_SIZE, Math.ceil(file.size / MAX_PARTS));
    const { upload = "" } = await this.send("POST", "/file/upload/begin", null, file.type ? { "Content-Type": file.type } : {});
    query.set("upload", upload);
    const list = document.implementation.createDocument(null, "CompleteMultipartUpload");
    for (let offset = 0, number = 1; offset < file.size; offset += size, number++) {
      query.set("part", String(number));
      const { etag = "" } = await this.send("PUT", "/file/upload", file.slice(offset, offset + size), {}, offset);
      const part = list.documentElement.appendChild(list.createElement("Part"));
      part.appendChild(list.createElement("PartNumber")).textContent = String(number);
      part.appendChild(list.createElement("ETag")).textContent = etag;
    }
    await this.sparingExisting((condition) => this.send("PUT", "/file/upload/finish", new XMLSerializer().serializeToString(list), condition));
    query.delete("upload");
  }

  /** Frees the parts of an upload that will not be finished. With keepalive, even a page that is closing asks. */
  async abandon() {
    if (!this.query.has("upload")) return;
    const answer = await fetch(`/file/upload/abort?${this.query}`, { method: "POST", keepalive: true, redirect: "error" }).catch(() => null);
    if (answer?.ok || answer?.status === 404) return;
    const cause = answer?.status === 403 ? "you lack s3:AbortMultipartUpload" : "the server could not remove them";
    this.tell(`${this.part("small").textContent?.replace(/\.$/, "")}. The parts sent so far stay in the store, since ${cause}.`, "bad");
  }

  /** @returns {Promise<boolean>} whether the file is stored */
  async run() {
    await takeTurn();
    try {
      if (this.file.size > PART_SIZE) await this.sendInParts();
      else await this.sparingExisting((condition) => this.send("PUT", "/file/upload", this.file, condition, 0));
      this.tell("Uploaded", "good");
      return true;
    } catch (error) {
      this.abandon();
      if (!this.cancelling.signal.aborted) this.tell(/** @type {Error} */ (error).message, "bad");
      return false;
    } finally {
      this.part("[name=cancel]").hidden = true;
      leaveTurn();
    }
  }
}

/** @type {Array<(value: unknown) => void>} */
const waiting = [];
let turnsFree = FILES_AT_ONCE;

/** @returns {Promise<unknown>} */
const takeTurn = () => (turnsFree-- > 0 ? Promise.resolve() : new Promise((go) => waiting.push(go)));

function leaveTurn() {
  turnsFree++;
  waiting.shift()?.(undefined);
}

/** @type {Set<Upload>} */
const unfinished = new Set();
const count = { asked: 0, stored: 0 };

function showCount() {
  /** @type {HTMLElement} */ (panel.querySelector("[role=status]")).textContent = `${count.stored} of ${count.asked} uploaded`;
}

/** Brings the listing up to date, and leaves the panel as it is. */
async function refreshListing() {
  const answer = await fetch(picker?.dataset.folder ?? "");
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").getElementById("listing");
  if (fresh) document.getElementById("listing")?.replaceWith(fresh);
}

/** @param {File} file @param {string} name */
async function add(file, name) {
  const upload = new Upload(file, name);
  panel.hidden = false;
  unfinished.add(upload);
  count.asked++;
  showCount();
  if (await upload.run()) count.stored++;
  unfinished.delete(upload);
  showCount();
  if (turnsFree === FILES_AT_ONCE && count.stored > 0) await refreshListing();
}

/** Adds a file that was dropped, or all that a dropped folder holds. @param {FileSystemEntry} entry */
async function addEntry(entry) {
  if (entry.isFile) {
    /** @type {FileSystemFileEntry} */ (entry).file((file) => add(file, entry.fullPath.slice(1)));
    return;
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  /** @type {() => Promise<FileSystemEntry[]>} */
  const next = () => new Promise((resolve, reject) => reader.readEntries(resolve, reject));
  for (let some = await next(); some.length > 0; some = await next()) some.forEach(addEntry);
}

if (picker) {
  const button = /** @type {HTMLElement} */ (document.getElementById("pick"));
  button.hidden = false;
  button.onclick = () => picker.click();
  picker.onchange = () => {
    for (const file of picker.files ?? []) add(file, file.name);
    picker.value = "";
  };
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dropping"));
  addEventListener("drop", (event) => {
    document.body.classList.remove("dropping");
    for (const item of event.dataTransfer?.items ?? []) {
      const entry = item.webkitGetAsEntry(), file = item.getAsFile();
      if (file) event.preventDefault();
      if (entry) addEntry(entry);
      else if (file) add(file, file.name);
    }
  });
  addEventListener("beforeunload", (event) => unfinished.size > 0 && event.preventDefault());
  addEventListener("pagehide", () => unfinished.forEach((upload) => upload.abandon()));
}
