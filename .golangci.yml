version: "2"
run:
  build-tags: [interop]
  allow-parallel-runners: true
linters:
  default: standard
  disable:
    - govet # `make lint` runs go vet itself
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - sqlclosecheck
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    # The layers of docs/architecture.md. Each may import only itself and those below it.
    depguard:
      rules:
        cli:
          list-mode: lax
          files: ["**/internal/cli/**", "!$test", "!**/*test/*.go"]
          deny: &internal [{pkg: github.com/keylease/keylease/internal/, desc: "imports point down the layers of docs/architecture.md"}]
          allow:
            - github.com/keylease/keylease/internal/cli$
            - github.com/keylease/keylease/internal/server
            - github.com/keylease/keylease/internal/client
            - github.com/keylease/keylease/internal/api
            - github.com/keylease/keylease/internal/service
            - github.com/keylease/keylease/internal/auth
            - github.com/keylease/keylease/internal/backend
            - github.com/keylease/keylease/internal/config
            - github.com/keylease/keylease/internal/state
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        server:
          list-mode: lax
          files: ["**/internal/server/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/server
            - github.com/keylease/keylease/internal/api
            - github.com/keylease/keylease/internal/service
            - github.com/keylease/keylease/internal/auth
            - github.com/keylease/keylease/internal/backend
            - github.com/keylease/keylease/internal/config
            - github.com/keylease/keylease/internal/state
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        client:
          list-mode: lax
          files: ["**/internal/client/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/client
            - github.com/keylease/keylease/internal/api
            - github.com/keylease/keylease/internal/service
            - github.com/keylease/keylease/internal/auth
            - github.com/keylease/keylease/internal/backend
            - github.com/keylease/keylease/internal/config
            - github.com/keylease/keylease/internal/state
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        api:
          list-mode: lax
          files: ["**/internal/api/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/api
            - github.com/keylease/keylease/internal/service
            - github.com/keylease/keylease/internal/auth
            - github.com/keylease/keylease/internal/backend
            - github.com/keylease/keylease/internal/config
            - github.com/keylease/keylease/internal/state
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        service:
          list-mode: lax
          files: ["**/internal/service/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/service
            - github.com/keylease/keylease/internal/auth
            - github.com/keylease/keylease/internal/backend
            - github.com/keylease/keylease/internal/config
            - github.com/keylease/keylease/internal/state
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        auth:
          list-mode: lax
          files: ["**/internal/auth/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/auth
            - github.com/keylease/keylease/internal/backend
            - github.com/keylease/keylease/internal/config
            - github.com/keylease/keylease/internal/state
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        backend:
          list-mode: lax
          files: ["**/internal/backend/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/backend
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        config:
          list-mode: lax
          files: ["**/internal/config/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/config
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        state:
          list-mode: lax
          files: ["**/internal/state/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/state
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        aws:
          list-mode: lax
          files: ["**/internal/aws/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/aws
            - github.com/keylease/keylease/internal/base
        base:
          list-mode: lax
          files: ["**/internal/base/**", "!$test", "!**/*test/*.go"]
          deny: *internal
          allow:
            - github.com/keylease/keylease/internal/base
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt, goimports]
