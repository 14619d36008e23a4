import type { Session } from "#engine";
import { InputError } from "#pipeline";
import { type Entry, Room } from "./room.js";

const MOST_OPEN_QUERIES = 20_000;

/** More than a token has over HTTP, because an SDK does not try again. */
const LARGEST_PER_SESSION = 16;

const rooms = new WeakMap<Session, Room>();

/** Counts a query until its answer has been taken. A session shares its limits with all that are nested in it. */
export function openQuery({ root, farm }: Session): Entry {
  let room = rooms.get(root);
  if (!room) rooms.set(root, (room = new Room("this session", LARGEST_PER_SESSION, farm.settings.maxRequest)));
  if (room.entries < MOST_OPEN_QUERIES) return room.enter();
  throw new InputError(`a session may have ${MOST_OPEN_QUERIES} queries open at once`);
}
