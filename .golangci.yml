version: "2"
linters:
  default: standard
  enable: [errorlint, misspell, revive, unconvert, unparam, copyloopvar, nilerr, bodyclose]
  settings:
    errcheck:
      # Terminal output has nobody left to report its own failure to.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
  exclusions:
    rules:
      # Where a Close can lose data the code checks it; the rest release a descriptor.
      - linters: [errcheck]
        source: '\.Close\(\)'
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
