// The movers' scripts, run here against stock kopia, with the GNU tools and the Perl that kopia's own image has.
import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { runLocalKopia } from "../../../engine/volumes/kopia/local-kopia.js";
import { factsIn, resultsIn } from "../../../engine/volumes/kopia/output.js";
import { createScript, kopia, script } from "../../../engine/volumes/kopia/script.js";
import { partsIn, sharedScript } from "../../../engine/volumes/kopia/shared-script.js";
import {
  downloadPart,
  downloadReportIn,
  downloadScript,
  sharedDownloads,
  unfinishedMark,
} from "../../../engine/volumes/methods/files/download-script.js";
import {
  sharedUploads,
  uploadPart,
  uploadReportIn,
  uploadScript,
} from "../../../engine/volumes/methods/files/upload-script.js";
import { scratchFolder } from "../../support/runs.js";

const root = scratchFolder();
const repository = { store: new DirectoryStore(join(root, "store")), namespace: "shop", password: "secret" };
const run = (script) => runLocalKopia(repository, script, new AbortController().signal);
const shell = (cwd, script) => execFileSync("sh", ["-ec", script], { cwd, encoding: "latin1" });

function folder(name, script = "true") {
  mkdirSync(join(root, name));
  shell(join(root, name), script);
  return join(root, name);
}

/** `lead` may put a function in the place of a program. */
async function upload(path, options, lead = "") {
  const source = `shop/${path.split("/").at(-1)}`;
  const output = await run(
    `${lead}\n${uploadScript(repository, { path, source, backupUid: "u", live: true, ...options })}`,
  );
  return {
    ...uploadReportIn(output),
    vanished: Number(factsIn(output, "vanished")[0]),
    rereads: factsIn(output, "reread")[0] !== "0",
  };
}

const download = (copy, path, target = "new") =>
  downloadScript(repository, [{ ...copy, path, target }], { sparse: true });

async function restored(copy, name) {
  const path = folder(name);
  expect(downloadReportIn(await run(download(copy, path)), path)).toEqual({ kept: false, attributesLost: 0 });
  return path;
}

/** Runs `script` just before kopia reads the volume. */
const meanwhile = (script) =>
  `kopia() { case "$*" in *--tags=lifeboat-attributes*) ${script};; esac; command kopia "$@"; }`;

beforeAll(() => run(createScript(repository)));
afterAll(() => rmSync(root, { recursive: true }));

test("shared scripts bring each volume's files back as they were, and leave out what fails or is too large", async () => {
  const content = `mkdir -p deep/er cache; echo "$PWD" >deep/er/file; ln deep/er/file link; echo link >.kopiaignore
    echo 'Signature: 8a477f597d28d172789f06886806bc55' >cache/CACHEDIR.TAG; chmod 750 .; touch -d @1000 deep .`;
  const paths = [
    folder("shared-first", content),
    folder("shared-large", "truncate -s 65M file"),
    join(root, "shared-missing"),
    folder("shared-last", content),
  ];
  const parts = paths.map((path, index) => uploadPart({ path, source: `shop/${index}`, backupUid: "u", live: true }));
  const uploaded = partsIn(await run(sharedScript(repository, sharedUploads({ backupUid: "u" }), parts)));
  expect([...uploaded.keys()]).toEqual([0, 3]);

  const copies = [uploadReportIn(uploaded.get(0)), { snapshotId: "0123" }, uploadReportIn(uploaded.get(3))];
  const downloads = copies.map((copy, index) => ({ ...copy, path: folder(`shared-copy-${index}`), target: "new" }));
  const fills = downloads.map((one) => downloadPart([one]));
  const filled = partsIn(await run(sharedScript(repository, sharedDownloads(root, { sparse: true }), fills)));
  expect([...filled.keys()]).toEqual([0, 2]);
  const look = (path) => shell(path, "find . | sort | xargs stat -c '%n %a %h %y'; cat link");
  expect([downloads[0].path, downloads[2].path].map(look)).toEqual([paths[0], paths[3]].map(look));
});

describe("a device's image", () => {
  const image = randomBytes(3 << 20);
  async function written(name, length) {
    writeFileSync(join(folder(name), "image"), image);
    const tag = length && `--tags=bdev-source-size:${length}`;
    const create = kopia("snapshot", "create", join(root, name), "--json", tag);
    const [{ id }] = resultsIn(await run(script(repository, "write", `watched ${create}`, "result")));
    await run(download({ snapshotId: id }, join(root, `${name}-device`), "device"));
    return readFileSync(join(root, `${name}-device`));
  }

  test("is written whole, or up to the length that Velero's block mover has noted", async () => {
    expect((await written("untagged")).equals(image)).toBe(true);
    expect((await written("padded", 2_000_384)).equals(image.subarray(0, 2_000_384))).toBe(true);
  });

  test("is refused if it is shorter than that", () =>
    expect(written("short", image.length + 512)).rejects.toThrow("shorter than the device"));
});

describe("a download", () => {
  const random = randomBytes(96 << 20);
  let copy;
  beforeAll(async () => {
    const path = folder("source", ": >hole");
    writeFileSync(join(path, "random"), random);
    truncateSync(join(path, "hole"), 8 << 20);
    copy = await upload(path);
  });

  test("keeps holes, which need no room, and neither its cache nor its logs grow with the volume", async () => {
    const path = folder("whole");
    const output = await run(`${download(copy, path)}\ndu -sm "$WORK"; grep -rl WriteFile "$WORK/logs" || true`);
    expect(readFileSync(join(path, "random")).equals(random)).toBe(true);
    expect(statSync(join(path, "hole")).blocks).toBe(0);
    expect([copy.bytes >> 20, copy.diskBytes >> 20]).toEqual([104, 96]);
    expect(Number(/^(\d+)\t/m.exec(output)[1])).toBeLessThan(70);
    expect(output).not.toContain("/logs/");
  });

  test("writes holes out where blocks are too large for kopia", async () => {
    const path = folder("on-zfs");
    await run(`stat() { echo 131072; }\n${download(copy, path)}`);
    expect(statSync(join(path, "hole")).blocks).toBeGreaterThan(0);
  });
});

describe("a volume that outlives its fill", () => {
  let copy;
  beforeAll(async () => (copy = await upload(folder("small", "echo saved >file"))));
  const breakOff = (path) =>
    expect(
      run(`kopia() { case $2 in restore) echo half >${path}/part; return 1;; esac; command kopia "$@"; }
        ${download(copy, path, "lasting")}`),
    ).rejects.toThrow("kopia failed");

  test("keeps files of its own", async () => {
    const path = folder("occupied", "echo newer >file");
    expect(downloadReportIn(await run(download(copy, path, "lasting")), path).kept).toBe(true);
    expect(shell(path, "ls -A; cat file")).toBe("file\nnewer\n");
  });

  test("is filled again after a fill that broke off, and then holds nothing else", async () => {
    const path = folder("broken-off");
    await breakOff(path);
    expect(downloadReportIn(await run(download(copy, path, "lasting")), path).kept).toBe(false);
    expect(shell(path, "ls -A; cat file")).toBe("file\nsaved\n");
  });

  test("is left alone if something has used the half-filled volume since", async () => {
    const path = folder("used", `echo precious >work; touch -d '1 hour ago' ${unfinishedMark}`);
    await expect(run(download(copy, path, "lasting"))).rejects.toThrow("something has written there since");
    expect(existsSync(join(path, "work"))).toBe(true);
  });
});

describe("a copy", () => {
  test("brings back hard links, extended attributes and folders' times, whatever the names", async () => {
    const source = folder(
      "attributes",
      String.raw`odd=$(printf ' a\\n |. b\n.'); mkdir -p "$odd/in" plain; echo x >"$odd/in/one"; ln "$odd/in/one" plain/two; ln plain/two three
      echo x >alike; python3 -c 'import os, sys; os.setxattr(sys.argv[1], "user.note", b"\0\n1"); os.setxattr("alike", "user.empty", b"")' "$odd"
      touch -d '2001-02-03 04:05:06.789' "$odd/in" plain .`,
    );
    const describeAll = String.raw`find . -printf '%p %y %n %T@\n' | sort
      find . -exec python3 -c 'import os, sys; print(sorted((p, n, os.getxattr(p, n)) for p in sys.argv[1:] for n in os.listxattr(p)))' {} +`;
    const copy = await upload(source);
    expect(copy).toMatchObject({ hasXattrs: true, changed: { count: 0 }, misnamed: { count: 0 } });
    expect(shell(source, describeAll)).toContain("user.empty");
    expect(shell(await restored(copy, "attributes-back"), describeAll)).toBe(shell(source, describeAll));

    const [withoutPerl, bare] = ["command() { false; }", folder("attributes-bare")];
    expect(downloadReportIn(await run(`${withoutPerl}\n${download(copy, bare)}`), bare).attributesLost).toBe(2);
    expect((await upload(source, {}, withoutPerl)).hasXattrs).toBe(false);
  });

  test("brings back names that are not UTF-8, even those that kopia makes alike", async () => {
    const source = folder(
      "latin",
      String.raw`for name in 'M\374ller' 'M\366ller' 'M\357\277\275ller' 'M\303\274ller' '\360\237\232\244' '\360\237\232' 'a\\\n\351 b'; do
        printf "$name" >"$(printf "$name")"; done
      chmod 640 "$(printf 'M\366ller')"; ln "$(printf 'M\374ller')" linked; ln -s nowhere "$(printf 'l\344nk')"
      in=$(printf '\344/plain/\366'); mkdir -p "$in"; echo 1 >"$in/$(printf '\374')"; echo 2 >"$in/$(printf '\375')"; chmod 700 "$in"`,
    );
    const describeAll = String.raw`find . ! -type l -printf '%p %y %m %n %T@\n' | sort; find . -type l; find . -type f -exec sha256sum {} + | sort`;
    const copy = await upload(source);
    expect(copy).toMatchObject({ hasRenames: true, misnamed: { count: 0 } });
    const back = await restored(copy, "latin-back");
    expect(shell(back, describeAll)).toBe(shell(source, describeAll));
    // Over what is already there, too.
    await run(download(copy, back));
    expect(shell(back, describeAll)).toBe(shell(source, describeAll));
    expect((await upload(source, {}, "command() { false; }")).misnamed.count).toBe(10);
  });

  test.each([
    ["folders", String.raw`mkdir "$(printf 'M\374ller')" "$(printf 'M\366ller')"`, 2],
    ["large files", String.raw`truncate -s 129M "$(printf 'M\374ller')" "$(printf 'M\366ller')"`, 2],
    ["long names", String.raw`: >"$(printf '\374%.0s' $(seq 86))"`, 1],
  ])("names the %s whose names cannot be kept, and only those", async (what, script, count) => {
    const source = folder(what.replace(" ", "-"), String.raw`${script}; : >"$(printf 'B\344r')"`);
    expect((await upload(source)).misnamed.count).toBe(count);
  });

  test("reads a file whose change left no trace in its times only with `readAll`", async () => {
    const source = folder("traceless", "echo one >file; touch -d 2020-01-01 file");
    // As on a file system that keeps no change times.
    const noChangeTimes = `find() { command find . -exec stat -c "$(echo "$5" | sed 's/%Z|%z/%Y|%y/')" {} +; }`;
    const content = async (options, name) =>
      shell(await restored(await upload(source, options, noChangeTimes), name), "cat file");
    await upload(source, {}, noChangeTimes);
    shell(source, "echo two >file; touch -d 2020-01-01 file");
    expect(await content({}, "traceless-stale")).toBe("one\n");
    expect(await content({ readAll: true }, "traceless-read")).toBe("two\n");
  });

  test("reads again what was replaced under the same size and time, and otherwise only what changed", async () => {
    const source = folder(
      "replaced",
      "mkdir a b; echo one >a/file; echo two >b/file; echo 1 >log; touch -d 2020-01-01 */file",
    );
    await upload(source);
    shell(source, "echo 2 >>log; echo 3 >new");
    expect((await upload(source)).rereads).toBe(false);
    shell(source, "echo ONE >a/file; touch -d 2020-01-01 a/file");
    expect(shell(await restored(await upload(source), "replaced-file"), "cat a/file")).toBe("ONE\n");
    shell(source, "mv a c; mv b a; mv c b");
    expect(shell(await restored(await upload(source), "replaced-folder"), "cat a/file")).toBe("two\n");
  });

  test("counts the files that change while it reads", async () => {
    const source = folder("changing", "echo 1 >written; echo 1 >removed; echo 1 >still");
    const { changed } = await upload(source, {}, meanwhile(`(cd ${source}; echo 2 >written; rm removed; : >added)`));
    expect(changed).toEqual({ count: 3, some: ["added", "removed", "written"] });
  });

  test("has the rest when folders vanish under kopia's hands", async () => {
    const source = folder("compacting", "echo kept >stable");
    const churn = spawn(
      "sh",
      ["-c", "while [ -e stable ]; do mkdir -p part/a part/b; (cd part/a; touch $(seq 300)); rm -r part; done"],
      { cwd: source },
    );
    let copy;
    try {
      // Only some copies meet a folder at that moment. Each must succeed.
      do copy = await upload(source, { readAll: true });
      while (copy.vanished === 0);
    } finally {
      churn.kill();
    }
    expect(copy.changed.count).toBeGreaterThan(0);
    expect(shell(await restored(copy, "compacting-back"), "cat stable")).toBe("kept\n");
  });

  test("leaves out what a policy names, which may then change, and the next copy without it is whole", async () => {
    const source = folder(
      "partial",
      "mkdir -p cache a/cache a/tmp tmp; for f in cache/x a/cache/x a/tmp/x tmp/x a/b.log a/bxlog; do : >$f; done",
    );
    const excludePaths = ["cache/", "a/tmp", "*.log"];
    const writes = meanwhile(`(cd ${source}; for f in cache/x a/cache/x a/tmp/x a/b.log; do echo 1 >$f; done)`);
    const copy = await upload(source, { excludePaths }, writes);
    expect(copy.changed.count).toBe(0);
    expect(shell(await restored(copy, "partial-back"), "find . -type f | sort")).toBe("./a/bxlog\n./tmp/x\n");
    expect(readdirSync(await restored(await upload(source), "partial-whole"))).toContain("cache");
  });
});

describe("a download into an occupied volume", () => {
  const saved = String.raw`mkdir folder cache; echo a >folder/a; echo b >file; echo same >same; echo c >'back\slash'; echo old >cache/old`;
  const changes = String.raw`rm -r folder file; ln -s .. folder; mkdir -p file/in new/in lost+found; : >new/in/x; : >"$(printf 'new\nline')"
    echo changed >'back\slash'; touch -r same time; echo SAME >same; touch -r time same; rm time`;
  const extra = ["new", "new\nline"];
  test.each([
    ["full", {}, "same", extra],
    ["full-deleting", { deletesExtra: true }, "same", []],
    ["incremental-deleting", { incremental: true, deletesExtra: true }, "SAME", []],
  ])("%s", async (name, options, same, kept) => {
    const [path, excludePaths] = [folder(name, saved), ["/cache"]];
    const copy = await upload(path, { excludePaths });
    shell(path, changes);
    await run(
      downloadScript(repository, [{ ...copy, excludePaths, path, target: "occupied" }], { sparse: true, ...options }),
    );
    expect(readdirSync(path).sort()).toEqual(["back\\slash", "cache", "file", "folder", "lost+found", ...kept, "same"]);
    expect(shell(path, "cat folder/a file back* same cache/old")).toBe(`a\nb\nc\n${same}\nold\n`);
    expect(existsSync(join(root, "a")), "written through the link").toBe(false);
  });
});
