# A language model that follows the topic of each recording. From the top of the checkout:
#
#   rescore demo -o example
#   rescore mixture train example/corpus.txt --topics 4 -o example/topics.mix
#   rescore run example/lattices -c configs/topics.yaml --ref example/text
version: 1
recordings: '^(\w+)-'   # kitchen-01, kitchen-02... are one recording
components:
  topics:               # takes the place of an N-gram
    type: mixture
    model: ../example/topics.mix
    mode: offline       # or causal, static, paper
    weight: 10
  cache:                # words that the other utterances probably hold
    type: cache
    model: ../example/topics.mix
    weight: 6
  rescaling:            # words that go with those around them
    type: rescaling
    model: ../example/topics.mix
    weight: 10
word_penalty: 0         # `rescore tune` fits this, the weights and the half-lives
decode: mbr
