// The transcript and its audio, kept in this browser until they are cleared.

const unsaved = new Map();  // audio by key, until the database has it
let storeHasFailed = false;

const asked = (request) => new Promise((resolve, reject) => {
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

const database = (async () => {
  const opening = indexedDB.open("rescore", 1);
  opening.onupgradeneeded = () => ["entries", "audio"].forEach((name) => opening.result.createObjectStore(name));
  return asked(opening);
})();

function storeFailed(error) {
  if (!storeHasFailed) showProblem(`This browser cannot keep the transcript (${error?.name}). Save it before you leave the page.`);
  storeHasFailed = true;
}

async function change(act) {
  try {
    const transaction = (await database).transaction(["entries", "audio"], "readwrite");
    act(transaction.objectStore("entries"), transaction.objectStore("audio"));
    await new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
    });
    return true;
  } catch (error) {
    return storeFailed(error);
  }
}

const read = async (name, ask) => asked(ask((await database).transaction(name).objectStore(name)));
const storedEntries = () => read("entries", (store) => store.getAll()).catch((error) => storeFailed(error) ?? []);
const storeEntry = (entry) => change((store) => store.put(entry, entry.key));
const audioOf = async ({ key }) => unsaved.get(key) ?? await read("audio", (store) => store.get(key)) ?? new Int16Array();

async function storeAudio({ key }, samples) {
  unsaved.set(key, samples);
  if (await change((_, store) => store.put(samples, key))) unsaved.delete(key);
}

function forget(entries) {
  unsaved.clear();
  return change((...stores) => stores.forEach((store) => entries.forEach(({ key }) => store.delete(key))));
}

// A browser that blocks storage throws at the very mention of it.
function setting(name, value, place = "localStorage") {
  try {
    if (value !== undefined) window[place].setItem(`rescore-${name}`, value);
    return window[place].getItem(`rescore-${name}`) ?? "";
  } catch {
    return value ?? "";
  }
}
