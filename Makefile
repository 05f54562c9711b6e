.DEFAULT_GOAL := help
.PHONY: help build demo test lint format clean
BIN := node_modules/.bin

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-8s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts

build: node_modules/.package-lock.json ## Install dependencies, check types and compile to dist/
	npm run --silent build

demo: build ## Walk a migration from legacy to full on loopback (ARGS=--stay keeps it up)
	node dist/apps/proxy/src/cli/main.js demo $(ARGS)

lint: node_modules/.package-lock.json ## Run the linter and check the formatting
	$(BIN)/eslint .
	$(BIN)/prettier --check --log-level warn .

format: node_modules/.package-lock.json ## Format every file
	$(BIN)/prettier --write --log-level warn .

test: build lint ## Check types, lint, and run every test, also on a real Cassandra (ARGS=name picks files)
	scripts/system-packages java:default-jre-headless mvn:maven litmus:litmus apache2:apache2-bin openssl:openssl || true
	$(BIN)/vitest run $(ARGS)

clean: ## Remove what the build made
	rm -rf dist
