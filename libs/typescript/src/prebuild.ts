/* Run by `npm run build`, so that a gateway need not write to its installation. */

import { kitFolder, removeOtherKits } from "./kit.js";

await removeOtherKits(await kitFolder());
