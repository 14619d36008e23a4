import "./table.js";
import "./teams.js";
import "./tokens.js";
import "./revocation.js";
import "./fences.js";
import "./tls.js";
