# Defaults. Override them with --config or --configfile. Paths are relative to the working directory.

input: null            # VCF or BCF; required
output: phased.vcf.gz  # ends in .vcf.gz or .bcf
work: haploi-work      # folder for the plan, the phased chunks and the logs
binary: haploi-vcf
impute: false          # run `impute` in place of `phase`; it needs a reference
ancestry: null         # the labels of the sources of local ancestry, as a list or with commas

# Side files, as for the options of `haploi-vcf phase` with the same names.
pops: null
map: null              # a file, a list of files, or a mapping of contigs to files
reference: null
pedigree: null
scaffold: null
reads: null            # BAM or CRAM files, as a list or with commas
fasta: null
haploid_samples: null
samples_file: null
par: null              # a file of regions; give a build's name in phase_args

# Further options, as a list or one string. Files named here do not reach remote jobs.
chunk_args: []         # such as [--sites, 200000]
phase_args: []         # such as [--effort, best, --impute]

# For each job that phases a chunk.
threads: 8
mem_mb: 4000
# For each other job.
io_threads: 2
io_mem_mb: 2000
