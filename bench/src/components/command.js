// A command for jco. It reports on its arguments and on the files in /in.
import { getArguments } from "wasi:cli/environment@0.2.12";
import { getDirectories } from "wasi:filesystem/preopens@0.2.12";

export const run = {
  run() {
    const [[directory]] = getDirectories();
    const entries = directory.readDirectory();
    const lines = [];
    for (let entry; (entry = entries.readDirectoryEntry()); ) {
      const file = directory.openAt({}, entry.name, {}, { read: true });
      const [bytes] = file.read(1n << 16n, 0n);
      lines.push([entry.name, new TextDecoder().decode(bytes).split("\n").length]);
    }
    console.log(JSON.stringify({ arguments: getArguments().slice(1), lines: lines.sort() }));
  },
};
