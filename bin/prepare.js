// npm runs this after it has installed a checkout's packages, and before it packs one or installs one from git.
import { compileProject } from "./setup/project.js";
import { SetupError } from "./setup/run.js";

try {
  // npm passes --global on to the install that prepares a git clone. That links the clone, which it then deletes.
  if (process.env.npm_config_global === "true" && process.env._PACOTE_NO_PREPARE_) {
    throw new SetupError('npm cannot build a git URL under --global. Run: npm install --global "$(npm pack GIT_URL)"');
  }
  compileProject();
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  console.error(`windrow: ${error.message}`);
  process.exitCode = 1;
}
