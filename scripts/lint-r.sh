#!/bin/sh
# lintr finds the functions of a package's other files only once the package is installed.
set -eu
cd "$(dirname "$0")/../r"
library=$(mktemp -d)
trap 'rm -rf "$library"' EXIT
R CMD INSTALL --library="$library" --no-docs --no-byte-compile . >"$library/log" 2>&1 ||
    { cat "$library/log"; exit 1; }
R_LIBS="$library${R_LIBS:+:$R_LIBS}" Rscript -e \
    'lints <- lintr::lint_package(); print(lints); quit(status = min(length(lints), 1))'
