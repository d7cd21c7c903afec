version: 1
decoder: {type: julius, jconf: main.jconf}
components:
  lm: {type: ngram, model: trigram.arpa, weight: 4.0}
  first_pass: {type: lattice, weight: 1.5}
lm_scale: 8
word_penalty: -2.0
decode: mbr
posterior_scale: 0.1
beam: 14
max_arcs: 1000000
tree_size: 50
causal: true
max_unknown: 0.5
recordings: (.*)-\d+
segments: segments
audio: wav
