/* They share a farm, and each leaves it as the next needs it. */

import "./killed-gateway.js";
import "./rolling-restart.js";
import "./clients.js";
