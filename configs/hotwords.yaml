# Hot words on top of an N-gram. From the top of the checkout:
#
#   rescore demo -o example
#   rescore run example/lattices -c configs/hotwords.yaml --ref example/text
version: 1
components:
  lm: {type: ngram, model: ../example/lm.arpa}
  hot:
    type: hotwords
    words: hotwords.txt  # a word or phrase a line, with its own boost after a tab or a comma
    boost: 3             # for lines that give none: e^3 = 20 times as likely
lm_scale: 8              # the weight of both, until `rescore tune` fits each
word_penalty: -2
