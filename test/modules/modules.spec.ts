/* They share a farm, since each new one has to fetch Node and the SDK. The engine's last case kills its worker. */

import "./typescript.js";
import "./engine.js";
