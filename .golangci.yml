version: "2"
linters:
  default: standard
  enable:
    - bidichk
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      # Each folder may import only what its rule allows of this module. Tests may import anything.
      rules:
        text:
          list-mode: lax
          files: ["${base-path}/internal/text/**", "!$test"]
          deny: &project
            - {pkg: github.com/lascofs/lascofs/, desc: "imports run one way; see docs/architecture.md"}
          allow:
            - github.com/lascofs/lascofs/internal/text
        lang:
          list-mode: lax
          files: ["${base-path}/internal/lang/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/policies
        engine:
          list-mode: lax
          files: ["${base-path}/internal/engine/**", "!${base-path}/internal/engine/oracle/gen/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
        fsmodel:
          list-mode: lax
          files: ["${base-path}/fsmodel/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
            - github.com/lascofs/lascofs/fsmodel
        report:
          list-mode: lax
          files: ["${base-path}/internal/report/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
            - github.com/lascofs/lascofs/internal/report
        history:
          list-mode: lax
          files: ["${base-path}/internal/history/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
            - github.com/lascofs/lascofs/internal/report
            - github.com/lascofs/lascofs/internal/linux
            - github.com/lascofs/lascofs/internal/history
        analysis:
          list-mode: lax
          files: ["${base-path}/internal/analysis/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
            - github.com/lascofs/lascofs/internal/report
            - github.com/lascofs/lascofs/internal/analysis
        linux:
          list-mode: lax
          files: ["${base-path}/internal/linux/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang/account
            - github.com/lascofs/lascofs/internal/linux
        control:
          list-mode: lax
          files: ["${base-path}/internal/control/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/linux
            - github.com/lascofs/lascofs/internal/control
        offline:
          list-mode: lax
          files: ["${base-path}/internal/offline/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
            - github.com/lascofs/lascofs/internal/report
            - github.com/lascofs/lascofs/internal/analysis
            - github.com/lascofs/lascofs/internal/linux
            - github.com/lascofs/lascofs/internal/offline
            - github.com/lascofs/lascofs/fsmodel
        api:
          list-mode: lax
          files: ["${base-path}/engine/**", "${base-path}/history/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/text
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
            - github.com/lascofs/lascofs/internal/report
            - github.com/lascofs/lascofs/internal/history
            - github.com/lascofs/lascofs/fsmodel
            - github.com/lascofs/lascofs/engine
            - github.com/lascofs/lascofs/internal/goprogram/bridge
            - github.com/lascofs/lascofs/internal/goprogram/model
        goprogram:
          list-mode: lax
          files: ["${base-path}/internal/goprogram/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/lang
            - github.com/lascofs/lascofs/internal/engine
            - github.com/lascofs/lascofs/internal/goprogram
        monitor:
          list-mode: lax
          files: ["${base-path}/monitor/**", "!$test"]
          deny: *project
          allow:
            - github.com/lascofs/lascofs/internal/
            - github.com/lascofs/lascofs/fsmodel
            - github.com/lascofs/lascofs/monitor
    errcheck:
      exclude-functions:
        # Messages for people: there is nowhere left to report that they could not be written.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    misspell:
      # Tests of what happens to a typo.
      ignore-rules: [ammount, balanse, cleints, complaince, hieght]
    nolintlint:
      require-explanation: true
      require-specific: true
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
run:
  allow-parallel-runners: true
