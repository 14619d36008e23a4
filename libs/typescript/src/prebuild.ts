/* Run by `npm run build`, so that a gateway need not write to its installation. */

import { kitFolder } from "./kit.js";

await kitFolder();
