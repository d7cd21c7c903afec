# PocketSphinx's own LM and a domain's LM together. From the top of the checkout:
#
#   rescore demo -o example
#   rescore transcribe example/kitchen-09.flac -c configs/pocketsphinx.yaml
#   rescore live example/kitchen-09.flac -c configs/pocketsphinx.yaml
version: 1
decoder:
  type: pocketsphinx
  options: {maxhmmpf: 5000}    # any of PocketSphinx's settings; this one narrows its search
components:
  general: {type: pocketsphinx, weight: 2}   # its lattices carry no LM scores, so name its LM
  kitchen: {type: ngram, model: ../example/lm.arpa, weight: 8}
word_penalty: -2
