import { useApi } from "../api/api.js";
import { scratchFolders } from "../support/folders.js";
import { editCases } from "./edits.js";
import { lookupCases } from "./lookups.js";
import { patchCases } from "./patches.js";
import { searchCases } from "./search.js";
import { symlinkCases } from "./symlinks.js";
import { runtimeTimeCases, timeCases } from "./times.js";

const api = useApi();
const folderWith = scratchFolders();

describe("look-ups", () => lookupCases(api));
describe("edits", () => editCases(api));
describe("patches", () => patchCases(api, folderWith));
describe("search", () => searchCases(api, folderWith));
describe("symlinks", () => symlinkCases(api, folderWith));
describe("timestamps", () => timeCases(api, folderWith));
describe("timestamps on Docker", () => runtimeTimeCases(useApi({ runtime: "docker" })));
