# An N-gram on the demo's lattices. From the top of the checkout:
#
#   rescore demo -o example
#   rescore run example/lattices -c configs/ngram.yaml --ref example/text
version: 1
components:
  lm:                          # any name; the score column takes it
    type: ngram
    model: ../example/lm.arpa  # paths are relative to this file
    weight: 10                 # the LM scale
word_penalty: 0                # a natural log, added for each word
decode: mbr                    # the fewest expected errors, not the best path
