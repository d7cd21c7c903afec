# A neural language model beside an N-gram. It needs the `neural` extra. From the top of the checkout:
#
#   rescore demo -o example
#   rescore run example/lattices -c configs/neural.yaml --ref example/text
version: 1
recordings: '^(\w+)-'   # the model reads the earlier utterances of a recording
components:
  lm:                   # chooses what the neural model gets to see
    type: ngram
    model: ../example/lm.arpa
    weight: 4
  neural:
    type: neural
    model: HuggingFaceTB/SmolLM2-135M   # a name on Hugging Face, or a folder
    precision: int8     # float32 gives the model's own scores, more slowly
    weight: 6
tree_width: 8           # score a lattice; without this, the `tree_size` best sentences
word_penalty: -2        # `rescore tune` fits this and the weights
decode: mbr
