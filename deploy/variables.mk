# What a user gives in a variable stays text: neither make nor the shell may run it.
refuse = $(if $1,$(error $1))
quoted = '$(subst ','\'',$1)'

# make expands each variable of its command line, even one that it only exports.
GIVEN := $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name)))
$(foreach name,$(GIVEN) PYTHON VENV PRESET,$(eval override $(name) := $$(value $(name))))
$(foreach name,$(GIVEN),$(eval export $(name)))

# ARGS is split at spaces and quotation marks, and each word is quoted again.
export ARGS_TEXT := $(value ARGS)
split = import os, shlex, sys; print(shlex.join(map(os.path.expanduser, shlex.split(sys.argv[1]))))
ARGS_WORDS = $(shell $(BIN)/python -c '$(split)' $(call quoted,$(ARGS_TEXT)) 2>/dev/null)
override ARGS = $(if $(strip $(ARGS_TEXT)),$(or $(ARGS_WORDS),$(error ARGS: no closing quotation)))
unexport ARGS

# VENV is in the names of targets, where nothing can be quoted.
special := $$ ` ; & | < > ( ) { } [ ] ' " \ * ? : % = \#
ifneq ($(words $(VENV))$(strip $(foreach each,$(special),$(findstring $(each),$(VENV)))),1)
$(error VENV must be a path without spaces or any of $(special))
endif
