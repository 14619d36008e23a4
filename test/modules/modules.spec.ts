/* They share a farm, since each new one has to fetch Node and the SDK. The last two end by killing a part of it. */

import "./typescript.js";
import "./engine.js";
import "./commands.js";
