import { execFileSync } from "node:child_process";
import { chmodSync, chownSync, linkSync } from "node:fs";
import { join } from "node:path";
import { IMAGE } from "../support/farm.js";

const TREE = {
  "a.txt": "a",
  "b.txt": "b",
  "c.md": "c",
  ".hidden": "h",
  "with space.txt": "space",
  "ünï.txt": "unicode",
  "arr[0].txt": "bracket",
  "run.sh": "#!/bin/sh\n",
  "src/main.c": "main",
  "src/deep/er/x.c": "x",
  "src/empty/": "",
  "src/to-main": "-> main.c",
  "src/dangling": "-> /nowhere",
  "lib/one/conf": "1",
  "lib/two/conf": "2",
  "lib/two/other": "o",
  "to-src": "-> src",
  "to-a": "-> /a.txt",
};

function varyModes(folder) {
  const modes = { "run.sh": 0o4755, "b.txt": 0o600, src: 0o750, "src/deep": 0o700 };
  if (process.getuid() === 0) chownSync(join(folder, "c.md"), 12, 34);
  for (const [path, mode] of Object.entries(modes)) chmodSync(join(folder, path), mode);
}

function makeArchives(folder) {
  varyModes(folder);
  linkSync(join(folder, "src/main.c"), join(folder, "src/same.c"));
  const tar = (name, ...args) => execFileSync("tar", ["-cf", name, "--owner=7", "--group=8", ...args], { cwd: folder });
  tar("plain.tar", "src");
  tar("dot.tgz", "-z", "-C", "src", ".");
  tar("packed.bz2", "-j", "lib");
  tar("unnamed", "-J", "lib/two/conf", "run.sh");
  execFileSync("gzip", ["-kn", "a.txt"], { cwd: folder });
}

/** Dockerfiles that Docker 20.10 builds too. `web` is the address of a server that answers with the path it is asked. */
export const samples = (web) => ({
  "COPY: files, folders, wildcards, symlinks, owners and modes": {
    files: TREE,
    prepare: varyModes,
    dockerfile: String.raw`
FROM ${IMAGE}
COPY a.txt /one/renamed
COPY a.txt b.txt c.md run.sh /several/
COPY a.txt /tmp
COPY src /new/folder
COPY src/ /home/builder/
COPY src/. lib /merged/
COPY *.txt /globbed/
COPY ?.[m-n]d .hid* /classes/
COPY lib/*/conf /nested/
COPY l* /folders/
COPY nothing* a.txt /optional/
COPY ["with space.txt", "arr[[]0].txt", "/json dir/"]
COPY to-src /followed/
COPY to-a /followed/
COPY to-src/deep /through/
COPY ../../b.txt /clamped
COPY --chown=builder src /owned/by/name
COPY --chown=nobody a.txt /owned/primary/
COPY --chown=builder:staff a.txt /owned/group
COPY --chown=4321 a.txt /owned/number
COPY --chown=1:2 --chmod=640 b.txt /owned/both/file
COPY --chmod=711 src /tmp/
RUN mkdir -m 700 /real /over /over/deep && ln -s /real /link && echo old > /real/file && ln -s real/file /to-file
COPY a.txt /link/
COPY b.txt /to-file
COPY src /over
WORKDIR /work
WORKDIR sub/../dir
COPY a.txt .
COPY b.txt ../up
COPY . whole
USER nobody
WORKDIR /work/made/for/user
COPY a.txt still-root
USER not-yet
WORKDIR /for/nobody-known
`,
  },
  "ADD: archives, what only looks like one, and addresses": {
    files: { ...TREE, "fake.tar": "not an archive", "empty.tar": "" },
    prepare: makeArchives,
    dockerfile: `
FROM ${IMAGE}
ADD plain.tar /plain
ADD dot.tgz /tmp/
ADD packed.bz2 unnamed a.txt /mixed/
ADD *.tar a.txt.gz /globbed/
ADD --chown=1000:50 plain.tar /home/builder/
COPY plain.tar /copied/
ADD lib /folder
ADD ${web}/some/file.txt?v=1 /downloads/
ADD --chown=builder ${web}/other /downloads/renamed
ADD ${web}/ /downloads/
`,
  },
  ".dockerignore": {
    files: {
      ...TREE,
      ".dockerignore": "# a comment\n*.txt\n!b.txt\n\n  /lib/*/conf  \n**/er\nsrc/empty/\nDockerfile\n.\n",
    },
    dockerfile: "FROM scratch\nCOPY . /all/\nCOPY *.txt lib /some/\n",
  },
  "stages, a target and the scope of ARG": {
    files: TREE,
    options: {
      target: "Final",
      buildArgs: [
        { name: "GIVEN", value: "from $outside" },
        { name: "UNDECLARED", value: "unseen" },
        { name: "EMPTY", value: "" },
        { name: "http_proxy", value: "http://proxy.invalid" },
      ],
    },
    dockerfile: `
ARG REPOSITORY=${IMAGE.replace(":latest", "")}
ARG BASE=\${REPOSITORY}:latest
ARG GLOBAL=global
ARG GIVEN=default
FROM --platform=$BUILDPLATFORM $BASE AS first
ARG LOCAL=local
ARG GLOBAL
ARG EMPTY=default
ENV KEPT=$LOCAL
RUN env | grep -v '^HOSTNAME=' | sort > /first && mkdir /out && echo made > /out/x && ln /out/x /out/y && chown 5:6 /out/x
FROM first AS second
ARG GIVEN
ARG TARGETPLATFORM
ARG TARGETOS
ARG TARGETARCH
ARG TARGETVARIANT
ARG BUILDARCH
ENV LOCAL=covered
RUN env | grep -v '^HOSTNAME=' | sort > /second
FROM ${IMAGE} AS broken
RUN false
FROM scratch AS final
LABEL unset="[$GLOBAL]"
COPY --from=0 /first /
COPY --from=SECOND /second /fir* /both/
COPY --from=first out /out
COPY --from=${IMAGE} /etc/passwd /usr/bin/env /from-image/
FROM broken
`,
  },
  "settings, quotes and variables": {
    dockerfile: String.raw`
from ${IMAGE}
MAINTAINER Ada <ada@example.com>
ENV one=1 two="a b" three=c\ d four='$one' empty= quote="say \"hi\" \x"
ENV spaced   the  rest "of the" line
ENV one=changed before=$one
ENV defaults=${"$"}{none:-d}.${"$"}{empty:-e}.${"$"}{one:+set}.${"$"}{none:+set}.${"$"}{none:-${"$"}{two}} literal=\$one.$.${"$"}{one}x
ENV PATH=/opt/bin:$PATH \
    # a comment inside
    continued=yes\
too

LABEL "com.example.name"="$two" version=1.0 description="two \
lines"
LABEL version 2.0
ARG PORTS="90 91/udp"
EXPOSE 80 443/tcp 53/UDP 7000-7002 $PORTS 1234:81
VOLUME /data /$one
VOLUME ["/json volume"]
STOPSIGNAL SIGQUIT
HEALTHCHECK --interval=1m30s --timeout=500ms --start-period=1.5s --retries=4 CMD wget -q  localhost || exit 1
RUN echo "$two" '$two' # not a comment > /tmp/shell
RUN ["touch", "/tmp/$one"]
RUN [ -d /tmp ] && echo $((1<<4)) "<<EOF" > /tmp/not-json
SHELL ["/bin/env", "VIA=shell", "sh", "-c"]
USER builder:staff
WORKDIR /home/$one
RUN echo $VIA $(id -u) $(id -g) $HOME $PWD > /tmp/user
CMD echo $one
ENTRYPOINT ["env", "--"]
ONBUILD RUN echo   later
`,
  },
  "ONBUILD, and what a stage inherits": {
    files: TREE,
    dockerfile: `
FROM ${IMAGE} AS parent
WORKDIR /app
HEALTHCHECK CMD ["true"]
CMD ["dropped"]
ONBUILD ARG WHO=trigger
ONBUILD COPY a.txt copied
ONBUILD RUN echo $WHO >> ran
FROM parent AS child
ENTRYPOINT exec top
FROM child
HEALTHCHECK NONE
RUN cat ran copied > seen
`,
  },
  "the escape directive, CRLF and a byte-order mark, in another place": {
    files: { ...TREE, "ci/app.docker.dockerignore": "\uFEFFb.txt\r\n", ".dockerignore": "a.txt" },
    options: { dockerfile: "ci/app.docker" },
    dockerfile: [
      "\uFEFF# escape=`",
      `FROM ${IMAGE}`,
      'ENV path=C:\\dir\\ cost=`$5 quoted="a`"b" `',
      "    next=line",
      "RUN echo one `  ",
      "",
      "  two > /joined",
      "COPY ?.txt /",
    ].join("\r\n"),
  },
  "RUN --mount": {
    files: TREE,
    prepare: varyModes,
    dockerfile: `
FROM ${IMAGE} AS tools
RUN mkdir -p /tools/sub && echo tool > /tools/sub/t
FROM ${IMAGE}
WORKDIR /out
RUN --mount=target=/context --mount=type=bind,source=run.sh,target=/tmp/run.sh \\
    --mount=from=tools,src=/tools/sub,dst=/mnt/in --mount=type=tmpfs,target=/mnt \\
    --mount=from=tools,source=/tools/sub/t,target=relative --mount=source=lib,target=/rw,rw \\
    (cat /context/a.txt /mnt/in/t relative; stat -c '%a %u' /tmp/run.sh; touch /mnt/x /rw/x; ls /rw) > bound
RUN --mount=type=cache,target=/cache,id=parity echo kept > /cache/x
RUN --mount=type=cache,target=/elsewhere,id=parity,sharing=locked --mount=type=cache,target=/own,uid=1000,gid=50,mode=0710 \\
    --mount=type=cache,target=/seeded,from=tools,source=/tools --mount=type=secret,id=absent --mount=type=ssh \\
    (cat /elsewhere/x /seeded/sub/t; stat -c '%a %u:%g' /own) > cached
RUN --mount=type=cache,target=/cache,id=parity,ro (cat /cache/x; touch /cache/y 2>&1; true) > read-only
FROM scratch
COPY --from=1 /out /
`,
  },
});
