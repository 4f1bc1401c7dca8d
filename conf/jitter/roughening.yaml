name: roughening
