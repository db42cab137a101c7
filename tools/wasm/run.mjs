// node run.mjs SCRIPT FOLDER PACKAGE...
// Runs SCRIPT on 32-bit MicroPython with ulab. The files of FOLDER are copied in and out again.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const PACKAGE = '@micropython/micropython-webassembly-pyscript';
const { loadMicroPython } = await import(`${PACKAGE}/micropython.mjs`);
const [script, folder, ...packages] = process.argv.slice(2);
const printed = [];
const python = await loadMicroPython({
  url: fileURLToPath(import.meta.resolve(`${PACKAGE}/micropython-ulab.wasm`)),
  linebuffer: false,
  heapsize: 8 << 20,
  stdout: (bytes) => printed.push(Buffer.from(bytes)),
});

// This port has no native emitter and rejects the decorator, so kernels run as bytecode.
const source = (file) => fs.readFileSync(file, 'utf8').replaceAll('@micropython.viper', '');

function copyIn(from, to) {
  python.FS.mkdirTree(to);
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const file = path.join(from, entry.name);
    if (entry.name === '__pycache__') continue;
    if (entry.isDirectory()) copyIn(file, `${to}/${entry.name}`);
    else python.FS.writeFile(`${to}/${entry.name}`, file.endsWith('.py') ? source(file) : fs.readFileSync(file));
  }
}

for (const item of packages) copyIn(item, `/lib/${path.basename(item)}`);
copyIn(folder, '/job');
try {
  python.runPython("import sys; sys.path.append('/lib'); sys.argv[:] = ['script', '/job']");
  python.runPython(source(script));
} catch (error) {
  console.error(error.message); // Left uncaught, node prints the whole minified module.
  process.exitCode = 1;
}
for (const name of python.FS.readdir('/job')) {
  if (python.FS.isFile(python.FS.stat(`/job/${name}`).mode)) {
    fs.writeFileSync(path.join(folder, name), python.FS.readFile(`/job/${name}`));
  }
}
process.stdout.write(Buffer.concat(printed));
