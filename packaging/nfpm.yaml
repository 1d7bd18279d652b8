# Read by scripts/package, in the directory where it has gathered the files.
name: lascofs
arch: ${ARCH}
version: ${VERSION}
section: admin
priority: optional
maintainer: The lascofs project
description: |-
  Guard a directory with policies that remember the past
  lascofs mounts over a directory with FUSE, and judges each file operation by
  LaSCO policies and a durable history: Chinese Walls, count and rate limits,
  separation of duty, and rules on the state of files.
# Only a mount without root needs fusermount3.
recommends: [fuse3]
rpm:
  buildhost: localhost
scripts:
  postinstall: reload-units
  postremove: reload-units
contents:
  - {src: lascofs, dst: /usr/bin/lascofs}
  - {src: lascogo, dst: /usr/bin/lascogo}
  # mount(8) looks in /sbin, which is /usr/sbin on every system with a merged /usr.
  - {src: /usr/bin/lascofs, dst: /usr/sbin/mount.fuse.lascofs, type: symlink}
  - {src: lascofs@.service, dst: /usr/lib/systemd/system/lascofs@.service}
  - {src: logrotate, dst: /etc/logrotate.d/lascofs, type: config|noreplace, file_info: {mode: 0644}}
  - {dst: /etc/lascofs, type: dir, file_info: {mode: 0755}}
  - {src: man1/*, dst: /usr/share/man/man1/}
  - {src: man8/*, dst: /usr/share/man/man8/}
  - {src: doc, dst: /usr/share/doc/lascofs, type: tree}
  - {src: completion.bash, dst: /usr/share/bash-completion/completions/lascofs}
  - {src: completion.fish, dst: /usr/share/fish/vendor_completions.d/lascofs.fish}
  - {src: completion.zsh, dst: /usr/share/zsh/vendor-completions/_lascofs, packager: deb}
  - {src: completion.zsh, dst: /usr/share/zsh/site-functions/_lascofs, packager: rpm}
