#!/usr/bin/env bash
# Phases each file, and checks with bcftools that only phase changed and that BCF in and out agrees with text.
#
# usage: check_files.sh BINARY VCF...
# Labels are taken from NAME.popmap.tsv beside NAME.vcf, if it is there. LOSSLESS may name a further checker, which is
# given the input and the output.
set -euo pipefail

binary=$1
shift
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

# The records as bcftools reads them, with calls sorted and unphased, and without the fields of phase.
essence() {
    bcftools annotate --force -x INFO/PCONF,FORMAT/JQ,FORMAT/PQ,FORMAT/PS "$1" 2>/dev/null |
        bcftools +setGT - -- -t a -n u 2>/dev/null | grep -v '^#' | md5sum
}

records() {
    bcftools view -H "$1" 2>/dev/null | md5sum
}

for file in "$@"; do
    options=(--quiet --effort fast)
    if [[ -f ${file%%.vcf*}.popmap.tsv ]]; then
        options+=(--pops "${file%%.vcf*}.popmap.tsv")
    fi
    "$binary" phase "$file" "${options[@]}" -o "$work/text.vcf.gz"
    "$binary" phase "$file" "${options[@]}" -o "$work/from_text.bcf"
    ${LOSSLESS:+"$LOSSLESS" "$file" "$work/text.vcf.gz"}
    expected=$(records "$work/text.vcf.gz")
    [[ $(records "$work/from_text.bcf") == "$expected" ]] || { echo "$file: BCF output differs" >&2; exit 1; }
    if bcftools view "$file" -Ou -o "$work/in.bcf" 2>/dev/null; then
        "$binary" phase - "${options[@]}" -Ou <"$work/in.bcf" >"$work/from_bcf.bcf"
        [[ $(records "$work/from_bcf.bcf") == "$expected" ]] || { echo "$file: BCF input differs" >&2; exit 1; }
        [[ $(essence "$work/from_bcf.bcf") == "$(essence "$work/in.bcf")" ]] || { echo "$file: more than phase changed" >&2; exit 1; }
    fi
    echo "ok: $file"
done
