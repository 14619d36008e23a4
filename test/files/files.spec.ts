import { useApi } from "../api/api.js";
import { scratchFolders } from "../support/folders.js";
import { containerFileCases, directoryCases, fileCases, mountCases } from "./basics.js";
import { editCases } from "./edits.js";
import { lookupCases } from "./lookups.js";
import { patchCases } from "./patches.js";
import { searchCases } from "./search.js";
import { symlinkCases } from "./symlinks.js";
import { timeCases } from "./times.js";

const api = useApi();
const folderWith = scratchFolders();

describe("a container's files", () => containerFileCases(api));
describe("mounts", () => mountCases(api));
describe("Directory", () => directoryCases(api));
describe("File", () => fileCases(api));
describe("look-ups", () => lookupCases(api));
describe("edits", () => editCases(api));
describe("patches", () => patchCases(api, folderWith));
describe("search", () => searchCases(api, folderWith));
describe("symlinks", () => symlinkCases(api, folderWith));
describe("timestamps", () => timeCases(api, folderWith));
