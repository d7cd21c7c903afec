# Japanese: an N-gram, and the accent-phrase boundaries heard in the audio. With a model of your
# own at example/lm.arpa, from the top of the checkout:
#
#   rescore run julius.log -c configs/boundary.yaml --audio wav/
version: 1
components:
  lm: {type: ngram, model: ../example/lm.arpa}
  accent:
    type: boundary               # the shipped detector, and the shipped rates for IPADIC
    # model: accent.json         # your own rates, from `rescore prosody fit-lm`
    # detector: mine.safetensors # your own detector, from `rescore prosody train`
lm_scale: 9                      # the weight of both, until `rescore tune` fits each
word_penalty: -4
